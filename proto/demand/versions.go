package demand

// current takes note of a stamp, and reports whether no newer one is known.
func (tb *table) current(s stamp) bool {
	if s.Term != tb.Latest.Term || s.Version < tb.Latest.Version {
		return false
	}
	tb.Latest = s
	return true
}

// version is that of a stamp, or zero if it is another manager's.
func (tb *table) version(s stamp) uint64 {
	if s.Term != tb.Latest.Term {
		return 0
	}
	return s.Version
}

// outdates reports whether r stems from a newer topology than s.
func (tb *table) outdates(r *route, s stamp) bool { return r.Version > tb.version(s) }

// resetVersions starts comparing versions afresh, from s.
func (tb *table) resetVersions(s stamp) {
	tb.Latest = s
	for _, r := range tb.Routes {
		r.Version = 0
	}
}
