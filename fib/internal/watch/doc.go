// Package watch lets the daemon see a little of the traffic that the kernel
// forwards. It keeps one nftables table, which reports through nflog:
//
//   - the header of one packet a second for each source and each destination;
//   - a whole packet, in place of forwarding it, when it came from a neighbour
//     and would leave by the same interface.
//
// Sources and destinations are kept in separate bounded sets, so a sweep of
// either cannot hide the other flows. Any other packet costs three hash lookups.
package watch
