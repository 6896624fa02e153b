// Package fib is keiro's view of the kernel, and the one writer of its routes.
//
// The kernel is reconciled, never trusted. The [Writer] remembers what it
// believes the kernel holds, and replaces that belief with a dump whenever the
// [Monitor] hints that something happened, because the kernel drops routes
// without an event and events get lost. It touches only routes that carry
// keiro's protocol number.
//
// Both speak netlink directly. The usual library has no batching, which makes a
// large table several times slower to write, and it hides overruns and
// interrupted dumps, which reconciliation has to see.
package fib
