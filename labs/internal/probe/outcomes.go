package probe

import "time"

// overdue is how many later probes are sent before one that has not arrived
// counts as lost. It is a count, as a stall of this process is no loss.
const overdue = 500

// Outcome is the fate of one probe.
type Outcome struct {
	Arrived bool
	// Span is the time that a lost probe stood for, as in [Loss].
	Span time.Duration
}

// Sent returns the number that the next probe will have.
func (s *Stream) Sent() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.log.probes)
}

// Outcomes returns the fates of the probes from a number on, as far as they are
// known. The stream runs on.
func (s *Stream) Outcomes(from int) []Outcome {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.outcomes(from)
}

func (r *record) outcomes(from int) (known []Outcome) {
	for i := from; i < len(r.probes); i++ {
		switch p := r.probes[i]; {
		case p.arrived:
			known = append(known, Outcome{Arrived: true})
		case i+overdue < len(r.probes):
			known = append(known, Outcome{Span: r.probes[i+1].at - p.at})
		default:
			return known
		}
	}
	return known
}
