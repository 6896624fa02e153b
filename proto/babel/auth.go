package babel

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/crypto/blake2s"

	"keiro/proto"
)

// Section numbers in this file are those of RFC 8967.
const (
	hmacSHA256 = "hmac-sha256"
	blake2s128 = "blake2s128"

	challengePause = 300 * time.Millisecond
	challengeLife  = 30 * time.Second
	maxIndex       = 32
	maxNonce       = 192
	// counterSize is that of the PC TLV which this node sends.
	counterSize = 2 + 4 + 8
)

func (c *Config) newMAC(secret []byte) (hash.Hash, error) {
	if c.HexKeys {
		var err error
		if secret, err = hex.DecodeString(string(secret)); err != nil {
			return nil, errors.New("with hex_keys, a secret is an even number of hexadecimal digits")
		}
	}
	if c.MAC != blake2s128 {
		return hmac.New(sha256.New, secret), nil
	}
	mac, err := blake2s.New128(secret)
	if err != nil {
		return nil, fmt.Errorf("a key for %s has 1 to 32 bytes, and this one has %d", blake2s128, len(secret))
	}
	return mac, nil
}

// setKeys leaves out a key that cannot be used. With none left, nothing passes.
func (n *node) setKeys(secrets [][]byte) {
	n.macs = nil
	for _, secret := range secrets {
		if mac, err := n.options.newMAC(secret); err == nil {
			n.macs = append(n.macs, mac)
		}
	}
}

func (n *node) checksMACs() bool { return len(n.config.Keys) > 0 && !n.options.AcceptUnauthenticated }

// digest covers the addresses, the ports, the header and the body (section 4.1).
func digest(mac hash.Hash, from, to netip.Addr, packet []byte) []byte {
	mac.Reset()
	mac.Write(slices.Concat(from.AsSlice(), words(udpPort), to.AsSlice(), words(udpPort)))
	mac.Write(packet)
	return mac.Sum(nil)
}

// sealSize is the room that seal needs beyond the header.
func (n *node) sealSize() (size int) {
	for _, mac := range n.macs {
		size += 2 + mac.Size()
	}
	if size > 0 {
		size += counterSize
	}
	return size
}

// seal makes a datagram of a body, and signs it with every key (section 4.2).
func (n *node) seal(l *link, to netip.Addr, body []byte) []byte {
	data := append(append(make([]byte, 0, headerSize+len(body)+n.sealSize()), magic, version, 0, 0), body...)
	if len(n.macs) > 0 {
		if l.Counter++; l.Counter == 0 {
			l.Index = n.random()
		}
		data = appendTLV(data, tlvCounter, be.AppendUint32(nil, l.Counter), be.AppendUint64(nil, l.Index))
	}
	end := len(data)
	be.PutUint16(data[2:], uint16(end-headerSize))
	for _, mac := range n.macs {
		data = appendTLV(data, tlvMAC, digest(mac, l.Interface.Addr, to, data[:end]))
	}
	return data
}

func signed(trailer []byte) bool {
	for tlv := range tlvs(trailer) {
		if tlv[0] == tlvMAC {
			return true
		}
	}
	return false
}

// macProblem is empty if one of the keys signed the datagram.
func (n *node) macProblem(d proto.Datagram, trailer []byte) string {
	if !signed(trailer) {
		return "it has no key, and this node has"
	}
	for _, mac := range n.macs {
		want := digest(mac, d.From, d.To, d.Data[:len(d.Data)-len(trailer)])
		for tlv := range tlvs(trailer) {
			if tlv[0] == tlvMAC && hmac.Equal(tlv[2:], want) {
				return ""
			}
		}
	}
	return "it signs with a wrong key: none of this node's keys gives its MAC by " + n.options.MAC
}

// replayGuard is what proves a neighbour's datagrams fresh.
type replayGuard struct {
	// Index is its index, once a challenge has shown that to be Known. Counters holds
	// its highest packet counters, by multicast and by unicast (RFC 9467).
	Index    []byte
	Known    bool
	Counters [2]uint32
	// Nonce is that of the open challenge.
	Nonce               []byte
	Challenged, Replied proto.Time
}

// fresh answers a datagram's challenge, and reports whether the datagram is new
// (section 4.3). A sender whose index is not known is challenged in turn.
func (n *node) fresh(nb *neighbor, d proto.Datagram, body []byte) bool {
	g, unicast := &nb.Guard, 0
	if !d.To.IsMulticast() {
		unicast = 1
	}
	var counter []byte
	answered := false
	for tlv := range tlvs(body) {
		switch {
		case tlv[0] == tlvCounter && counter == nil:
			counter = tlv[2:]
		case tlv[0] == tlvChallenge && unicast == 1 && len(tlv) <= 2+maxNonce && (g.Replied == 0 || n.now >= g.Replied+challengePause):
			g.Replied = n.now
			n.tell(nb, appendTLV(nil, tlvChallengeReply, tlv[2:]))
			// It has dropped all that it was sent so far.
			nb.link.hurry = 1
			n.greet(nb.link)
		case tlv[0] == tlvChallengeReply && g.Nonce != nil && n.now < g.Challenged+challengeLife:
			answered = answered || bytes.Equal(tlv[2:], g.Nonce)
		}
	}
	if !n.checksMACs() {
		return true
	}
	if len(counter) < 4 || len(counter) > 4+maxIndex {
		return false
	}
	count, index := be.Uint32(counter), counter[4:]
	switch {
	case answered:
		g.Index, g.Known, g.Counters, g.Nonce = bytes.Clone(index), true, [2]uint32{count, count}, nil
		return true
	case !g.Known || !bytes.Equal(index, g.Index):
		n.challenge(nb)
		return false
	case count <= g.Counters[unicast]:
		return false
	}
	g.Counters[unicast] = count
	return true
}

func (n *node) challenge(nb *neighbor) {
	if g := &nb.Guard; g.Challenged == 0 || n.now >= g.Challenged+challengePause {
		g.Nonce, g.Challenged = be.AppendUint64(be.AppendUint64(nil, n.random()), n.random()), n.now
		n.tell(nb, appendTLV(nil, tlvChallenge, g.Nonce))
	}
}
