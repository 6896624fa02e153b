package spt

// Every node keeps an atlas of the links that carry labels, from which it draws its
// detours. The atlas has no other use, and nothing waits for it.

import (
	"slices"
	"time"

	"keiro/internal/sorted"
	"keiro/internal/wire"
	"keiro/proto"
	"keiro/proto/label"
)

const (
	// pageDelay keeps the atlas out of the way of the repair that changes it.
	pageDelay = 100 * time.Millisecond
	// maxArcs bounds the links of one page, and maxAtlas the pages and links of all.
	maxArcs    = 1000
	maxAtlas   = 1 << 17
	sparePages = 1024
)

type atlas struct {
	Pages map[token]*page
	size  int
	// lost holds the neighbours that were given up since the last audit.
	lost []token
	// ways holds the detours as of now, or is nil; given counts those in use.
	ways  map[token]*way
	given int
}

// page is one node's links.
type page struct {
	Serial uint64
	Arcs   []arc
}

type arc struct {
	To   token
	Hop  uint16
	Cost uint32
}

func (p *page) hopTo(t token) uint16 {
	if p != nil {
		for _, a := range p.Arcs {
			if a.To == t {
				return a.Hop
			}
		}
	}
	return 0
}

// put keeps a page if it is news, and there is room.
func (a *atlas) put(of token, p *page) bool {
	size := a.size + 1 + len(p.Arcs)
	if old := a.Pages[of]; old != nil {
		if size -= 1 + len(old.Arcs); old.Serial >= p.Serial {
			return false
		}
	}
	if size > maxAtlas {
		return false
	}
	if a.Pages == nil {
		a.Pages = map[token]*page{}
	}
	a.Pages[of], a.size, a.ways = p, size, nil
	return true
}

// writePage tells the network of this node's links, if they have changed.
func (n *node) writePage() {
	p := &page{Serial: 1}
	for _, nb := range n.neighbors {
		if nb.leads() && len(p.Arcs) < maxArcs {
			p.Arcs = append(p.Arcs, arc{nb.Token, label.Hop(nb.Port), nb.Cost})
		}
	}
	if old := n.atlas.Pages[n.token]; old != nil {
		if p.Serial += old.Serial; slices.Equal(old.Arcs, p.Arcs) {
			return
		}
	}
	n.takePage(nil, n.token, p)
}

// leads reports whether a detour may leave by a neighbour.
func (nb *neighbor) leads() bool {
	return nb.Labels && !nb.Bypassed && nb.Token != 0 && nb.Cost < proto.MaxCost
}

func (n *node) takePage(from *neighbor, of token, p *page) {
	if from != nil && of == n.token || !n.atlas.put(of, p) {
		return
	}
	for _, nb := range n.neighbors {
		if nb.Labels && nb != from {
			nb.pages.addPage(of, p)
		}
	}
}

func (n *node) sendAtlas(nb *neighbor) {
	for _, of := range sorted.Keys(n.atlas.Pages) {
		nb.pages.addPage(of, n.atlas.Pages[of])
	}
}

// pruneAtlas forgets the nodes that have left the table, once they are most of the
// atlas. Until then a node that was only cut off need not be heard from again.
func (n *node) pruneAtlas() {
	a, present := &n.atlas, map[token]bool{n.token: true}
	for _, d := range n.table.rows {
		present[n.originOf(d)] = true
	}
	if len(a.Pages) < 2*len(present)+sparePages && a.size < maxAtlas/2 {
		return
	}
	for of, p := range a.Pages {
		if !present[of] {
			delete(a.Pages, of)
			a.size, a.ways = a.size-1-len(p.Arcs), nil
		}
	}
}

func (b *batch) addPage(of token, p *page) {
	b.open(msgLinks, 0, head{})
	var record wire.Writer
	record.Uint64(uint64(of))
	record.Uint(p.Serial)
	for _, a := range p.Arcs {
		record.Uint64(uint64(a.To))
		record.Uint(uint64(a.Hop))
		record.Uint(uint64(a.Cost))
	}
	b.message.Bytes(record)
}

type pageRecord struct {
	of   token
	page *page
}

func decodePage(data []byte) (pageRecord, error) {
	r := wire.NewReader(data)
	rec := pageRecord{token(r.Uint64()), &page{Serial: r.Uint()}}
	for r.More() {
		a := arc{token(r.Uint64()), uint16(r.UintMax(1<<16 - 1)), uint32(r.UintMax(proto.MaxCost))}
		if rec.page.Arcs = append(rec.page.Arcs, a); len(rec.page.Arcs) > maxArcs || a.Hop == 0 || a.Cost == 0 {
			r.Fail()
		}
	}
	return rec, r.Err()
}
