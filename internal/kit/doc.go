// Package kit holds the small pure pieces that several protocols need: a queue
// for packets that wait for an answer, a rate limiter, a bounded cache, timers
// and versioned snapshots. Zero values are ready to use and allocate nothing,
// as the simulator runs 100,000 of each. Fields are exported where a snapshot
// has to carry them.
package kit
