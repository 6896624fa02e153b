package scenario

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"keiro/internal/catalog"
	"keiro/internal/mistake"
	"keiro/internal/sorted"
	"keiro/internal/textfile"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
	"keiro/proto"
)

const (
	maxFileBytes = 1 << 20
	// maxMistakes is how many are reported at once.
	maxMistakes = 10
)

// forms holds how each step is written.
var forms = map[Verb]string{
	Wait: "TIME", Settle: "", Stream: "FROM TO",
	Cut: "A B [on INTERFACE]", Silence: "A B [on INTERFACE]", Restore: "A B [on INTERFACE]",
	Loss: "A B PERCENT [on INTERFACE]", Cost: "A B COST [on INTERFACE]",
	Delay: "A B TIME [JITTER] [on INTERFACE]", Rate: "A B RATE [on INTERFACE]",
	Move: "NODE X Y", Kill: "NODE", Stop: "NODE", Start: "NODE", Restart: "NODE",
	DefineCircuit: "ID NODE NODE... [preference N]", DeleteCircuit: "ID",
	ExpectPath:      "NODE NODE... [or NODE NODE...] [within TIME]",
	ExpectReachable: "A B [within TIME]", ExpectUnreachable: "A B [within TIME]",
	ExpectRouted: "[within TIME]", ExpectLoss: "FROM TO below TIME|PERCENT [within TIME]",
}

var settings = []string{"topology", "format", "protocol", "seed", "delay", "end-hosts", "linux-hosts", "simulate"}

// Load reads a scenario file. A topology file that it names is sought beside it.
func Load(path string) (*Scenario, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileBytes+1))
	if err != nil {
		return nil, err
	}
	s, err := Parse(path, data)
	if err != nil || s.Topology == "" || filepath.IsAbs(s.Topology) {
		return s, err
	}
	beside := filepath.Join(filepath.Dir(path), s.Topology)
	if info, err := os.Stat(beside); err == nil && !info.IsDir() || strings.ContainsAny(s.Topology, "./") {
		s.Topology = beside
	}
	return s, nil
}

// Parse reads a scenario's text, and reports its first mistakes by line.
func Parse(file string, data []byte) (*Scenario, error) {
	if len(data) > maxFileBytes {
		return nil, fmt.Errorf("%s: the file is larger than the limit of %d MiB", file, maxFileBytes>>20)
	}
	text, guessed, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	p := parser{Scenario: New(file), given: map[string]int{}}
	if guessed {
		p.Warnings = append(p.Warnings, file+": "+textfile.Guessed)
	}
	var mistakes []error
	for line := range strings.Lines(text) {
		p.line++
		if err := p.at(p.line, p.read(line)); err != nil {
			if mistakes = append(mistakes, err); !p.versioned || len(mistakes) == maxMistakes {
				break
			}
		}
	}
	switch {
	case len(mistakes) > 0:
		return nil, errors.Join(mistakes...)
	case len(p.Steps) == 0:
		return nil, fmt.Errorf(`%s: there are no steps; the shortest scenario is "keiro scenario %d", and then "expect routed"`, file, Version)
	}
	return p.Scenario, nil
}

type parser struct {
	*Scenario
	line      int
	versioned bool
	// given holds the line of each setting.
	given map[string]int
	// latest is the highest "at" so far.
	latest time.Duration
}

func (p *parser) read(line string) error {
	words, err := split(line)
	if len(words) == 0 {
		return err
	}
	r := &reader{words: words}
	switch {
	case !p.versioned:
		p.version(r)
	// A step names two nodes and a time, where the setting has at most "10" "ms".
	case r.sees(string(Delay)) && len(words) > 3:
		p.step(r)
	case r.sees(settings...):
		p.setting(r)
	default:
		p.step(r)
	}
	return r.err
}

func (p *parser) version(r *reader) {
	if !r.takes("keiro") || !r.takes("scenario") || len(r.words) != 1 {
		r.fail(`a scenario starts with the line "keiro scenario %d"`, Version)
	} else if v := r.whole("the version", 1, math.MaxUint16); v > Version {
		r.fail("this scenario is of version %d, and this keiro reads up to %d; upgrade keiro", v, Version)
	}
	p.versioned = r.err == nil
}

func (p *parser) setting(r *reader) {
	key := r.next("").plain()
	if key == "simulate" {
		key += " " + r.choice("a setting of the simulator", "link-layer", "loss", "pairs")
	}
	if len(p.Steps) > 0 {
		r.fail("%s is a setting; move it above the first step, on line %d", key, p.Steps[0].Line)
	} else if first := p.given[key]; first > 0 {
		r.fail("%s is set already, on line %d; keep one of the two lines", key, first)
	}
	p.given[key] = p.line
	switch key {
	case "topology":
		p.Topology, p.topologyLine = r.next("the topology").text, p.line
	case "format":
		p.Format = r.next("the format").plain()
	case "protocol":
		for more := true; more; more = len(r.words) > 0 && r.err == nil {
			name := r.choice("a protocol", catalog.Names()...)
			if slices.Contains(p.Protocols, name) {
				r.fail("%s is named twice", name)
			}
			p.Protocols = append(p.Protocols, name)
		}
	case "seed":
		p.Seed = r.whole("the seed", 0, math.MaxUint64)
	case "delay":
		if err := p.Delay.Set(r.figure("the delay")); err != nil {
			r.fail("%w", err)
		}
	case "end-hosts":
		p.EndHosts = true
	case "linux-hosts":
		p.LinuxHosts = true
	case "simulate link-layer":
		p.LinkLayer = true
	case "simulate loss":
		p.Loss = r.percent(50)
	case "simulate pairs":
		p.Pairs = int(r.whole("the number of pairs", 1, math.MaxInt32))
	}
	r.end()
}

func (p *parser) step(r *reader) {
	s := Step{Line: p.line}
	if r.takes("at") {
		if s.At = r.span(); s.At < p.latest {
			r.fail("at %v comes after a step at %v; steps run in the order of their lines", s.At, p.latest)
		}
	}
	if s.Verb = r.verb(); r.err != nil {
		return
	}
	r.arguments(&s)
	if s.Verb.expects() {
		if s.Within = DefaultWithin; r.takes("within") {
			s.Within = r.span()
		}
	}
	if r.end(); r.err != nil {
		r.err = fmt.Errorf("%w; write: %s", r.err, strings.TrimSpace(string(s.Verb)+" "+forms[s.Verb]))
		return
	}
	p.Steps, p.latest = append(p.Steps, s), max(p.latest, s.At)
}

// verb reads the one or two words that name a step.
func (r *reader) verb() Verb {
	seconds := map[string][]string{}
	for _, verb := range sorted.Keys(forms) {
		first, second, _ := strings.Cut(string(verb), " ")
		seconds[first] = append(seconds[first], second)
	}
	w := r.next("a step")
	switch choices := seconds[w.plain()]; {
	case choices == nil:
		r.fail("unknown step %q%s", w.text, mistake.Suggest(w.plain(), slices.Compact(slices.Sorted(slices.Values(append(sorted.Keys(seconds), settings...))))))
	case choices[0] != "":
		return Verb(w.plain() + " " + r.choice("something to "+w.plain(), choices...))
	}
	return Verb(w.plain())
}

func (r *reader) arguments(s *Step) {
	switch s.Verb {
	case Wait:
		s.Span = r.span()
	case Cut, Silence, Restore, Loss, Cost, Delay, Rate:
		r.linkArguments(s)
	case Move:
		s.Nodes, s.X, s.Y = r.names(1, 1), r.coordinate(), r.coordinate()
	case Kill, Stop, Start, Restart:
		s.Nodes = r.names(1, 1)
	case Stream, ExpectReachable, ExpectUnreachable:
		s.Nodes = r.names(2, 2)
	case DeleteCircuit:
		s.Number = uint32(r.whole("the id", 1, math.MaxUint32))
	case DefineCircuit:
		s.Number, s.Nodes = uint32(r.whole("the id", 1, math.MaxUint32)), r.names(2, math.MaxInt)
		if r.takes("preference") {
			s.Preference = uint32(r.whole("the preference", 0, math.MaxUint32))
		}
	case ExpectPath:
		for s.Nodes = r.names(2, math.MaxInt); r.takes("or"); {
			s.Others = append(s.Others, r.names(2, math.MaxInt))
		}
	case ExpectLoss:
		if s.Nodes = r.names(2, 2); !r.takes("below") {
			r.fail(`"below" must follow the two nodes`)
		}
		if limit := r.figure("the limit"); strings.HasSuffix(limit, "%") {
			s.Percent = r.asPercent(limit, 100)
		} else {
			s.Span = r.asSpan(limit)
		}
		if s.Span == 0 && s.Percent == 0 {
			r.fail(`no loss is below zero; "below 1ms" allows none`)
		}
	}
}

func (r *reader) linkArguments(s *Step) {
	var err error
	switch s.Nodes = r.names(2, 2); s.Verb {
	case Loss:
		s.Percent = r.percent(100)
	case Cost:
		s.Number = uint32(r.whole("the cost", 1, proto.MaxCost))
	case Delay:
		if s.Span = r.span(); len(r.words) > 0 && !r.sees("on") {
			s.Jitter = r.span()
		}
		err = plan.CheckShape(s.Span, s.Jitter, 0)
	case Rate:
		s.Rate, err = topo.ParseRate(r.figure("the rate"))
	}
	if err != nil {
		r.fail("%w", err)
	}
	if r.takes("on") {
		s.Interface = r.next("the interface").text
	}
}
