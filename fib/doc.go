// Package fib is keiro's view of the kernel, and the one writer of its routes.
//
// The [Writer] makes the kernel's routes match what its owner wants. The
// [Monitor] follows interfaces and addresses. The [Forwarder] switches labels,
// and the [Watcher] reports plain IP flows.
//
// The kernel is reconciled, never trusted. The writer remembers what it believes
// the kernel holds, and replaces that belief with a dump whenever the monitor
// hints that something happened, because the kernel drops routes without an
// event and events get lost. It touches only routes and next-hop objects that
// carry keiro's protocol number.
//
// Netlink is spoken through vishvananda/netlink. What that lacks is built on its
// nl package: many routes in one system call, next-hop objects, and reading
// routes that point at one.
package fib
