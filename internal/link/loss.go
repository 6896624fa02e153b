package link

// An automatic cost also counts the pings that get no pong, so it sees loss in
// both directions and needs nothing new of the neighbour.
const (
	lossRound = 25
	// maxRun is the most that one run of unanswered pings counts for. A neighbour
	// that stalls or restarts answers only the last, and the link has lost nothing.
	maxRun = 3
	// Shares are in thousandths. Less than minLoss is not charged.
	whole   = 1000
	minLoss = 40
	// lossWeight makes 5% of lost round trips double the cost. Counting only the
	// expected transmissions would keep traffic on a link that loses half of it.
	lossWeight = 20
)

// lossMeter belongs to the neighbour, as loss may end many of its sessions.
type lossMeter struct {
	// Waiting counts the pings since the last pong, and the others this round's.
	Waiting, Lost, Answered int
	// Measured is the smoothed share of lost round trips, and Charged that in the cost.
	Measured, Charged int
}

func (m *lossMeter) pong() {
	// Two pongs in a row take back a loss that was only a delay.
	m.Lost += min(m.Waiting-1, maxRun)
	m.Waiting = 0
	if m.Answered++; m.Answered+max(m.Lost, 0) < lossRound {
		return
	}
	lost := max(m.Lost, 0)
	m.Measured = (3*m.Measured + whole*lost/(lost+m.Answered)) / 4
	m.Lost, m.Answered = 0, 0
	switch {
	case m.Measured < minLoss/2:
		m.Charged = 0
	case m.Measured >= max(m.Charged*3/2, minLoss), m.Measured <= m.Charged/2:
		m.Charged = m.Measured
	}
}

// raise returns a cost with the loss counted in.
func (m *lossMeter) raise(cost int64) int64 {
	return cost + cost*lossWeight*int64(m.Charged)/int64(whole-m.Charged)
}
