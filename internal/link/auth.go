package link

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"net/netip"

	"keiro/internal/wire"
)

// MaxKeys is how many keys may be in use at once.
const MaxKeys = 4

const macSize = 16

// Key is a secret that neighbours share.
type Key struct {
	ID     uint32
	Secret []byte
}

// keyring signs with every key and accepts any one, so a key is rolled over by
// adding the new one everywhere and then removing the old.
type keyring []keyState

type keyState struct {
	id  uint32
	mac hash.Hash
}

func newKeyring(keys []Key) keyring {
	var ring keyring
	for _, k := range keys {
		ring = append(ring, keyState{id: k.ID, mac: hmac.New(sha256.New, k.Secret)})
	}
	return ring
}

// sum covers the sender's address too, so that a datagram cannot be passed off
// as another neighbour's.
func (k keyState) sum(from netip.Addr, signed []byte) []byte {
	addr := from.As16()
	k.mac.Reset()
	k.mac.Write(addr[:])
	k.mac.Write(signed)
	return k.mac.Sum(nil)[:macSize]
}

func (ring keyring) sign(from netip.Addr, data []byte) []byte {
	if len(ring) == 0 {
		return data
	}
	w := wire.Writer(data)
	w.Byte(partAuth)
	w.Uint(uint64(len(ring) * (4 + macSize)))
	for _, k := range ring {
		w.Uint32(k.id)
		w = append(w, k.sum(from, data)...)
	}
	return w
}

var (
	errUnsigned = errors.New("it has no key, and this node requires one")
	errSigned   = errors.New("it requires a key, and this node has none")
)

// verify returns what is wrong with a datagram's signature, for the operator.
func (ring keyring) verify(from netip.Addr, d *datagram) error {
	switch {
	case len(ring) == 0:
		return nil
	case len(d.auth) == 0:
		return errUnsigned
	}
	var problem error
	r := wire.NewReader(d.auth)
	for range MaxKeys {
		id, mac := r.Uint32(), r.Take(macSize)
		if r.Err() != nil {
			break
		}
		if problem == nil {
			problem = keyError{id: id}
		}
		for _, k := range ring {
			if k.id != id {
				continue
			}
			if hmac.Equal(mac, k.sum(from, d.signed)) {
				return nil
			}
			problem = keyError{id: id, known: true}
		}
	}
	if problem == nil {
		return errUnsigned
	}
	return problem
}

type keyError struct {
	id    uint32
	known bool
}

func (e keyError) Error() string {
	if e.known {
		return fmt.Sprintf("wrong key: its secret for key %d differs from this node's", e.id)
	}
	return fmt.Sprintf("wrong key: it signs with key %d, which this node does not have", e.id)
}

// replayWindow accepts each count once, and tolerates reordering by 64.
type replayWindow struct {
	Highest, Seen uint64
}

func (w *replayWindow) accept(count uint64) (fresh, newest bool) {
	if count > w.Highest {
		w.Seen = w.Seen<<(count-w.Highest) | 1
		w.Highest = count
		return true, true
	}
	age := w.Highest - count
	if age >= 64 || w.Seen&(1<<age) != 0 {
		return false, false
	}
	w.Seen |= 1 << age
	return true, false
}
