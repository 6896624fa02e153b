package fib

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// sysctl is one setting, by its path below /proc/sys/net. It is read first, so
// a read-only /proc with the right values is no problem.
type sysctl []string

func (s sysctl) path() string { return filepath.Join(append([]string{"/proc/sys/net"}, s...)...) }

// use opens the file itself, as os.File would triple the system calls.
func (s sysctl) use(mode int, call func(int, []byte) (int, error), data []byte) ([]byte, error) {
	fd, err := unix.Open(s.path(), mode|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	defer unix.Close(fd)
	n, err := call(fd, data)
	return data[:max(n, 0)], err
}

func (s sysctl) get() string {
	data, _ := s.use(unix.O_RDONLY, unix.Read, make([]byte, 16))
	return strings.TrimSpace(string(data))
}

func (s sysctl) set(value, otherwise string) error {
	current := s.get()
	if current == value || current == "" {
		return nil
	}
	_, err := s.use(unix.O_WRONLY, unix.Write, []byte(value))
	if err == nil || errors.Is(err, unix.ENOENT) {
		return nil
	}
	name := "net"
	for _, part := range s {
		name += "." + strings.ReplaceAll(part, ".", "/")
	}
	return fmt.Errorf("%s is %s and cannot be set to %s (%w), so %s", name, current, value, err, otherwise)
}

const asymmetric = "IPv4 packets that arrive on unnumbered links or by another way than the reply are dropped"

// PrepareHost makes the namespace a router, and returns what it could not set.
// others names the interfaces that keiro does not run on, which keep the
// behaviour that the host-wide settings gave them.
func PrepareHost(others []string) []error {
	forwarding := sysctl{"ipv6", "conf", "all", "forwarding"}
	filter := sysctl{"ipv4", "conf", "all", "rp_filter"}
	strictness, wasHost := filter.get(), forwarding.get() == "0"
	for _, name := range append(others, "default") {
		// A router ignores router advertisements, which would cost the management
		// interface its default route.
		if ra := (sysctl{"ipv6", "conf", name, "accept_ra"}); wasHost && name != "default" && ra.get() == "1" {
			_ = ra.set("2", "") // If this is read-only, so is forwarding.
		}
		// The stricter of "all" and the interface's own value applies.
		if own := (sysctl{"ipv4", "conf", name, "rp_filter"}); own.get() < strictness {
			_ = own.set(strictness, "")
		}
	}
	return failures(
		sysctl{"ipv4", "ip_forward"}.set("1", "this node does not forward IPv4"),
		forwarding.set("1", "this node does not forward IPv6"),
		filter.set("0", asymmetric),
	)
}

// PrepareInterface readies an interface that keiro runs on.
func PrepareInterface(name string) []error {
	const slower = "backup routes take over only when keiro rewrites the route"
	return failures(
		sysctl{"ipv4", "conf", name, "forwarding"}.set("1", "IPv4 that arrives there is not forwarded"),
		sysctl{"ipv4", "conf", name, "rp_filter"}.set("0", asymmetric),
		sysctl{"ipv4", "conf", name, "ignore_routes_with_linkdown"}.set("1", slower),
		sysctl{"ipv6", "conf", name, "ignore_routes_with_linkdown"}.set("1", slower),
	)
}

// IPv6Disabled reports whether an interface has IPv6 switched off.
func IPv6Disabled(name string) bool { return sysctl{"ipv6", "conf", name, "disable_ipv6"}.get() != "0" }

func failures(results ...error) (errs []error) {
	for _, err := range results {
		if err != nil {
			errs = append(errs, err)
		}
	}
	return errs
}
