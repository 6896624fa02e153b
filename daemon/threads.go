package daemon

import (
	"os"
	"runtime"
	"time"

	"keiro/daemon/internal/service"
)

// threads keeps a daemon that has only its event loop to run on one thread. With
// more, the Go runtime wakes a second at every event to look for work, which
// takes a quarter of a repair's time where routers share few cores.
type threads struct {
	service.Passive
	loop    *loop
	origins *origins
	kernel  *kernel
	labels  *labels

	reload, alone bool
}

// smallTable is the most prefixes for which no step is long enough to need the
// heartbeat or the garbage collector beside it.
const smallTable = 4096

func (t *threads) Reloading() { t.reload = true }
func (t *threads) Reloaded()  { t.reload = false }

func (t *threads) Written() {
	// The change itself takes a millisecond, so it waits until the start is over.
	alone := t.loop.now-t.loop.started >= time.Second && !t.reload && !t.labels.busyInGo() && len(t.origins.announced)+t.kernel.table.Len() < smallTable
	if alone == t.alone || os.Getenv("GOMAXPROCS") != "" {
		return
	}
	if t.alone = alone; alone {
		runtime.GOMAXPROCS(1)
	} else {
		runtime.SetDefaultGOMAXPROCS()
	}
}
