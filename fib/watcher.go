package fib

import "keiro/fib/internal/watch"

// The watcher of plain IP flows.
type (
	Watcher         = watch.Watcher
	WatcherConfig   = watch.Config
	WatcherNeighbor = watch.Neighbor
)

// WatcherTable is the watcher's nftables table.
const WatcherTable = watch.TableName

// OpenWatcher starts a watcher, and FlushWatcher removes what a dead one left.
var (
	OpenWatcher  = watch.Open
	FlushWatcher = watch.Flush
)
