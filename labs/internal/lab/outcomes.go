package lab

import "keiro/labs/internal/probe"

// Sent returns the number that the stream's next probe will have.
func (s *Stream) Sent() int { return s.probes.Sent() }

// Outcomes returns the fates of the probes from a number on, as far as they are
// known. The stream runs on.
func (s *Stream) Outcomes(from int) []probe.Outcome { return s.probes.Outcomes(from) }
