package spt

// Entries counts the prefixes and names in a message of any type, ACKs included. The tests
// that need the simulator find it by an interface of their own.
func (*node) Entries(data []byte) (count int) {
	m, _ := decode(data)
	for _, rec := range m.records {
		if count += len(rec.prefixes); rec.flags&flagNamed != 0 {
			count++
		}
	}
	return count
}
