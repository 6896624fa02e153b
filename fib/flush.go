package fib

import (
	"cmp"
	"errors"
	"slices"

	"golang.org/x/sys/unix"
)

// Flush removes all of keiro's routes and next-hop objects from the calling
// thread's network namespace, and returns how many routes there were.
func Flush() (int, error) {
	s, err := dial()
	if err != nil {
		return 0, err
	}
	defer s.Close()
	var routes []Route
	err = s.routes(Protocol, func() { routes = nil }, func(r Route) {
		routes = append(routes, Route{Prefix: r.Prefix, Table: r.Table, Metric: r.Metric})
	})
	if err != nil {
		return 0, err
	}
	// Backups go first, so that none of them comes into use.
	slices.SortStableFunc(routes, func(a, b Route) int { return cmp.Compare(b.Metric, a.Metric) })
	err = s.remove(routes)
	if g := newGroups(s, nil); s.hasGroups() {
		_, readErr := g.read()
		err = errors.Join(err, readErr, g.prune(nil))
	}
	return len(routes), err
}

// remove deletes routes, and returns the first failure.
func (s *socket) remove(routes []Route) (failure error) {
	for chunk := range slices.Chunk(routes, batchSize) {
		changes := make([]change, len(chunk))
		for i, r := range chunk {
			changes[i].Route = Route{Prefix: r.Prefix, Table: r.Table, Metric: r.Metric}
		}
		err := s.apply(changes, func(_ int, err error) {
			if !errors.Is(err, unix.ESRCH) {
				failure = cmp.Or(failure, err)
			}
		})
		failure = cmp.Or(failure, err)
	}
	return failure
}
