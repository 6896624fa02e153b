package scenario

import (
	"fmt"
	"strings"
)

// Report is how a scenario went.
type Report struct {
	File string `json:"file"`
	// RanIn is "simulator" or "lab".
	RanIn     string   `json:"ran_in"`
	Topology  string   `json:"topology"`
	Protocols []string `json:"protocols"`
	Seed      uint64   `json:"seed"`
	Passed    bool     `json:"passed"`
	// Steps ends with the one that failed, if one did.
	Steps []Outcome `json:"steps"`
}

// Outcome is how one step went.
type Outcome struct {
	Line int    `json:"line"`
	Step string `json:"step"`
	// AtMS is when it started, from the start of the first.
	AtMS     float64 `json:"at_ms"`
	OK       bool    `json:"ok"`
	Expected string  `json:"expected,omitempty"`
	Seen     string  `json:"seen,omitempty"`
	// LostMS is the time that a stream lost, on the step that ends it.
	LostMS *float64 `json:"lost_ms,omitempty"`
}

// String is the outcome as one line.
func (o Outcome) String() string {
	mark, seen := "", ""
	if !o.OK {
		mark = "FAIL"
	} else if o.Expected != "" {
		mark = "ok"
	}
	if o.Seen != "" && (!o.OK || !strings.Contains(o.Step, string(ExpectPath))) {
		seen = ": " + o.Seen
	}
	return fmt.Sprintf("%8.3f s  %-4s  %s%s", o.AtMS/1000, mark, o.Step, seen)
}

// Text is the verdict, which follows the outcomes' lines.
func (r *Report) Text() string {
	held, verdict := 0, "passed"
	for _, o := range r.Steps {
		if o.OK && o.Expected != "" {
			held++
		}
	}
	if !r.Passed {
		verdict = "failed"
	}
	return fmt.Sprintf("%s %s in the %s (%s, %s, seed %d); expectations met: %d.\n",
		r.File, verdict, r.RanIn, r.Topology, strings.Join(r.Protocols, "+"), r.Seed, held)
}

// Err describes the expectation that failed, if one did.
func (r *Report) Err() error {
	if r.Passed {
		return nil
	}
	o := r.Steps[len(r.Steps)-1]
	return fmt.Errorf("%s:%d: the expectation failed\n  expected: %s\n  seen:     %s", r.File, o.Line, o.Expected, o.Seen)
}
