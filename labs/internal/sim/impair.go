package sim

// Impair replaces a link's loss and its silence by a share of loss, as a lab
// does: a link that loses everything is silent.
func (n *Net) Impair(i int, share float64) {
	n.links[i].loss, n.links[i].silent = share, share >= 1
	n.rewire(i)
}
