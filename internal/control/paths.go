package control

import (
	"os"
	"path/filepath"
)

// SocketEnv may name the control socket in place of --socket.
const SocketEnv = "KEIRO_SOCKET"

// DefaultSocket returns the control socket of this network namespace's daemon.
func DefaultSocket() string {
	if socket := os.Getenv(SocketEnv); socket != "" {
		return socket
	}
	return filepath.Join("/run/keiro", namespace(), "keiro.sock")
}

// DefaultStateDir returns the state directory of this network namespace's daemon.
func DefaultStateDir() string { return filepath.Join("/var/lib/keiro", namespace()) }

// namespace returns the name that "ip netns" has for this network namespace, if
// any. Namespaces share their files, and daemons in them must not.
func namespace() string {
	own, err := os.Stat("/proc/self/ns/net")
	if err != nil {
		return ""
	}
	named, _ := filepath.Glob("/run/netns/*")
	for _, path := range named {
		if other, err := os.Stat(path); err == nil && os.SameFile(own, other) {
			return filepath.Base(path)
		}
	}
	return ""
}
