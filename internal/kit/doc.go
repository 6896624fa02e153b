// Package kit holds the small pure pieces that several protocols need: a queue
// for packets that wait for an answer, a rate limiter, a bounded cache, timers,
// a heap for shortest paths, versioned snapshots, and helpers for prefixes,
// reports and config errors. Zero values are ready to use and allocate nothing,
// as the simulator runs 100,000 of each. Fields are exported where a snapshot
// has to carry them.
package kit
