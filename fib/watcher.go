package fib

import (
	"log/slog"

	"keiro/fib/internal/watch"
)

type (
	// Watcher reports the first packets of the plain IP flows that the kernel forwards.
	Watcher = watch.Watcher
	// WatcherConfig says which destinations to watch, and who the neighbours are.
	WatcherConfig = watch.Config
	// WatcherNeighbor says how to recognise the packets of a port.
	WatcherNeighbor = watch.Neighbor
	// WatcherHandler takes what [Watcher.Drain] has seen.
	WatcherHandler = watch.Handler
)

// WatcherTable is the watcher's nftables table.
const WatcherTable = watch.TableName

// OpenWatcher starts a watcher in the calling thread's network namespace.
func OpenWatcher(c WatcherConfig, log *slog.Logger) (*Watcher, error) { return watch.Open(c, log) }

// FlushWatcher removes what the watcher of a dead process left.
func FlushWatcher() error { return watch.Flush() }
