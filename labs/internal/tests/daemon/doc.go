// Package daemon holds the daemon's tests against the real kernel: the
// faults that routing daemons meet, restarts, strangers, and the soak.
package daemon
