package daemon

import (
	"os"
	"runtime"
	"time"
)

func init() {
	serviceKinds = append(serviceKinds, serviceKind{name: "threads", open: func(d *daemon, _ []byte) service { return &threads{d: d} }})
}

// threads keeps a daemon that has only its event loop to run on one thread. With
// more, the Go runtime wakes a second at every event to look for work, which
// takes a quarter of a repair's time where routers share few cores.
type threads struct {
	passive
	d             *daemon
	reload, alone bool
}

// smallTable is the most prefixes for which no step is long enough to need the
// heartbeat or the garbage collector beside it.
const smallTable = 4096

func (t *threads) reloading() { t.reload = true }
func (t *threads) reloaded()  { t.reload = false }

func (t *threads) written() {
	// The change itself takes a millisecond, so it waits until the start is over.
	alone := t.d.now-t.d.started >= time.Second && !t.reload && t.d.tun == 0 && len(t.d.announced)+t.d.router.Table.Len() < smallTable
	if alone == t.alone || os.Getenv("GOMAXPROCS") != "" {
		return
	}
	if t.alone = alone; alone {
		runtime.GOMAXPROCS(1)
	} else {
		runtime.SetDefaultGOMAXPROCS()
	}
}
