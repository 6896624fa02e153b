// Package keeper holds a lab's namespaces and long-running programs.
//
// The keeper is a small process, this executable under another name, that is
// process 1 of a PID namespace of its own. It makes each node's network, mount
// and UTS namespaces and holds them only by descriptor, and every program of
// the lab lives in its PID namespace. However the keeper ends, the kernel then
// kills those programs and frees the namespaces, with their links, routes and
// pinned BPF objects. All that can outlive it is the lab's folder.
//
// Other processes ask the keeper for descriptors over a socket in that folder,
// and enter the namespaces themselves. A process without privilege first runs
// itself again inside the lab's user namespace, so nothing else needs to know
// whether it is root.
package keeper
