package router

import (
	"fmt"
	"slices"
	"time"

	"keiro/proto"
)

// A protocol that panics starts again at once. If it keeps failing it rests for
// firstRest, and twice as long each further time, so that a message which it
// cannot take does not keep its neighbours busy. Running for longestRest
// forgives it.
const (
	firstRest   = 100 * time.Millisecond
	longestRest = time.Minute
)

// failures is a protocol's record.
type failures struct {
	// rest is how long it waits after its next failure.
	rest time.Duration
	// startAt is when it last started again, or is to.
	startAt proto.Time
}

// Resting returns the protocols that have failed, and wait to start again.
func (r *Router) Resting() []*proto.Definition {
	var defs []*proto.Definition
	for _, in := range r.resting {
		defs = append(defs, in.def)
	}
	return defs
}

// survive is deferred around a call into a protocol.
func (r *Router) survive(in *instance) {
	if cause := recover(); cause != nil {
		r.host.Panicked(in.def, cause)
		in.broken = true
	}
}

// deadlineOf is zero for a broken protocol, which the next Flush removes.
func (r *Router) deadlineOf(in *instance) (at proto.Time) {
	if in.broken {
		return 0
	}
	defer r.survive(in)
	return in.protocol.Deadline()
}

// Ask runs f, which only reads, on a running protocol. A panic becomes an error,
// and the protocol runs on, as nothing of it has changed.
func (r *Router) Ask(def *proto.Definition, f func(proto.Protocol) error) (err error) {
	in := r.find(def.Number)
	if in == nil {
		return r.notRunning(def)
	}
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%s failed to answer (%v); this is a bug in keiro", def.Name, cause)
		}
	}()
	return f(in.protocol)
}

func (r *Router) notRunning(def *proto.Definition) error {
	if slices.Contains(r.Resting(), def) {
		return failed(def)
	}
	return NotRunning(def)
}

func failed(def *proto.Definition) error {
	return fmt.Errorf("%s has failed, and will start again; see \"keiro show events\"", def.Name)
}

// revive takes out the protocols that broke, and starts those whose rest is over.
func (r *Router) revive(now proto.Time) (changed bool) {
	for i := len(r.running) - 1; i >= 0; i-- {
		in := r.running[i]
		if !in.broken {
			continue
		}
		r.running = slices.Delete(r.running, i, i+1)
		r.stop(in)
		f := &in.failures
		if now-f.startAt >= longestRest {
			f.rest = 0
		}
		f.startAt, f.rest = now+f.rest, min(max(2*f.rest, firstRest), longestRest)
		r.resting, changed = append(r.resting, in), true
	}
	for i := len(r.resting) - 1; i >= 0; i-- {
		old := r.resting[i]
		if now < old.failures.startAt {
			continue
		}
		r.resting = slices.Delete(r.resting, i, i+1)
		in := r.add(Choice{Definition: old.def, Options: old.options})
		in.failures, changed = old.failures, true
		r.start(now, in)
		r.handle(now, in, proto.Flush{})
	}
	if changed {
		r.setCatches()
	}
	return changed
}

// keepResting gives the resting protocols their new options, and forgets those
// that are no longer chosen.
func (r *Router) keepResting(chosen []Choice) {
	r.resting = slices.DeleteFunc(r.resting, func(in *instance) bool {
		i := slices.IndexFunc(chosen, func(c Choice) bool { return c.Definition == in.def })
		if i >= 0 {
			in.options = chosen[i].Options
		}
		return i < 0
	})
}
