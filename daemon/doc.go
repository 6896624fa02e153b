// Package daemon runs a keiro node on the real kernel, in the calling process's
// network namespace. [Run] is "keiro run", and [Flush] is "keiro flush".
//
// One event loop owns every part, and other goroutines reach the parts only by
// posting work to it. Each part is a type that owns its data:
//
//	loop        the clock, and work posted by other goroutines
//	interfaces  the kernel's interfaces, and which of them keiro runs on
//	origins     what this node announces, and its source addresses
//	links       the link layer on its socket, and the adjacencies
//	routing     the router, and what its protocols ask for
//	kernel      what the kernel's routes should be, and their writer
//	sysctls     the kernel's settings, for each interface's role
//	health      what the operator has to mend
//	repair      each link's bypass, in the link layer, the forwarder and the routes
//	lifecycle   the steps of a stop
//	reports     answers to "keiro show" and "keiro why"
//	services    the optional parts, all listed in services.go
//
// daemon.go builds them, and turn.go passes events between them.
package daemon
