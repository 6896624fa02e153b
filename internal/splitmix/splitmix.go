// Package splitmix is the hash that every node and release agrees on.
package splitmix

// Mix scrambles x with the SplitMix64 finalizer. It is the same on every node
// and in every release, so the wire format may rely on it.
func Mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
