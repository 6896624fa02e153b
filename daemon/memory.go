package daemon

import (
	"os"
	"runtime/debug"
	"time"

	"keiro/daemon/internal/service"
	"keiro/proto"
)

// memory keeps a large table from costing twice its size. Go lets the heap double
// between collections, and keeps for minutes what a burst has used.
type memory struct {
	service.Passive
	loop    *loop
	origins *origins
	kernel  *kernel

	tight bool
	// size is the table's when memory was last given back, or was due to be at releaseAt.
	size      int
	releaseAt proto.Time
}

const (
	// tightGrowth is the percentage by which the heap of a large table may grow. The
	// table holds few pointers, so collecting often costs little.
	tightGrowth = 20
	releaseWait = 100 * time.Millisecond
)

func (m *memory) Written() {
	size := len(m.origins.announced) + m.kernel.table.Len()
	if large := size >= smallTable; large != m.tight && os.Getenv("GOGC") == "" {
		m.tight = large
		debug.SetGCPercent(map[bool]int{false: 100, true: tightGrowth}[large])
	}
	if change := max(size-m.size, m.size-size); change >= max(smallTable, size/4) && m.loop.now >= m.releaseAt {
		m.size, m.releaseAt = size, m.loop.now+releaseWait
		time.AfterFunc(releaseWait, debug.FreeOSMemory)
	}
}
