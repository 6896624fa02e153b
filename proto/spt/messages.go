package spt

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"keiro/internal/wire"
)

// A message is its type, the sender's token if it is an UP, and then records.
const (
	msgUp      = 1
	msgChange  = 2
	msgExist   = 3
	msgAck     = 4
	msgRefresh = 5
	msgName    = 6
	msgLinks   = 7
)

const (
	flagAsk = 1
	// flagGreeting says that the sender understands names.
	flagGreeting = 2
	// flagNamed makes a record speak of a subject, but for the prefixes listed.
	flagNamed = 4
	// flagMember adds the name of the prefixes listed. Every list of named prefixes has
	// it, as the neighbour may have had no room for them when they were first named.
	flagMember = 8
	// flagDetour says that the sender has no path, but still passes traffic on to a detour.
	flagDetour = 16

	// maxDistance leaves room to add link costs without overflow.
	maxDistance = 1 << 48
)

// entry is what a run of prefixes have in common. EXIST and ACK use only ask.
type entry struct {
	ask, detour bool
	dist        uint64
	path        path
	// returns is set on receipt, if the sender's path holds this node.
	returns bool
}

// subject is a set of prefixes by name, and the number of a request for an ACK about it.
type subject struct {
	Name   token
	Serial uint64
}

// head is a record without its prefixes.
type head struct {
	entry
	subject
	flags byte
}

type message struct {
	kind    byte
	sender  token
	records []record
	pages   []pageRecord
}

type record struct {
	head
	prefixes []netip.Prefix
}

func decode(data []byte) (message, error) {
	r := wire.NewReader(data)
	m := message{kind: r.Byte()}
	if m.kind == msgUp {
		m.sender = token(r.Uint64())
	}
	for m.kind == msgLinks && r.More() {
		rec, err := decodePage(r.Bytes())
		if m.pages = append(m.pages, rec); err != nil {
			r.Fail()
		}
	}
	var all []netip.Prefix
	for m.kind >= msgUp && m.kind <= msgName && m.kind != msgRefresh && r.More() {
		body := wire.NewReader(r.Bytes())
		e := head{flags: body.Byte()}
		e.ask, e.detour, e.dist = e.flags&flagAsk != 0, e.flags&flagDetour != 0, infinite
		if raw := body.Bytes(); len(raw) > 0 {
			if e.path, e.dist = path(raw), body.UintMax(maxDistance); !validPath(raw) {
				body.Fail()
			}
		}
		list, first := wire.NewReader(body.Bytes()), len(all)
		for list.More() {
			all = append(all, list.Prefix())
		}
		if e.flags&(flagNamed|flagMember) != 0 {
			e.subject = subject{token(body.Uint64()), body.Uint()}
		}
		if body.Err() != nil || list.Err() != nil {
			r.Fail()
		}
		m.records = append(m.records, record{e, all[first:]})
	}
	if r.Err() != nil {
		return message{}, r.Err()
	}
	return m, nil
}

func describe(data []byte) string {
	m, err := decode(data)
	if err != nil {
		return err.Error()
	}
	if m.kind == msgLinks {
		return fmt.Sprintf("links, in %d of the atlas's pages", len(m.pages))
	}
	const shown = 4
	var parts []string
	m.records = slices.DeleteFunc(m.records, func(rec record) bool { return rec.flags&flagGreeting != 0 })
	for _, rec := range m.records[:min(len(m.records), shown)] {
		text := strings.Trim(fmt.Sprint(rec.prefixes[:min(len(rec.prefixes), shown)]), "[]")
		if len(rec.prefixes) > shown {
			text += fmt.Sprintf(" and %d more", len(rec.prefixes)-shown)
		}
		switch {
		case m.kind == msgName:
			text += fmt.Sprintf(" as %016x", uint64(rec.Name))
		case rec.flags&flagNamed != 0:
			text = strings.TrimSuffix(fmt.Sprintf("all of %016x but %s", uint64(rec.Name), text), " but ")
		}
		if rec.path != "" {
			text += fmt.Sprintf(" at %s, cost %d, %d hops", rec.path.originName(), rec.dist, rec.path.hops()-1)
		} else if m.kind == msgChange {
			text += " unreachable"
		}
		if rec.ask {
			text += ", wants an ACK"
		}
		parts = append(parts, text)
	}
	if len(m.records) > shown {
		parts = append(parts, fmt.Sprintf("and %d more entries", len(m.records)-shown))
	}
	return strings.Join(parts, "; ")
}
