// Package sysctl lists the kernel settings that a router needs, and reads and
// sets them in the calling thread's network namespace.
package sysctl

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// Setting is a sysctl with the value that keiro needs.
type Setting struct {
	// path lies below /proc/sys/net.
	path []string
	Want string
	// Otherwise says what another value costs.
	Otherwise string
	// Optional means that it is no problem if it cannot be set.
	Optional bool
}

func conf(family, iface, key, want, otherwise string) Setting {
	return Setting{path: []string{family, "conf", iface, key}, Want: want, Otherwise: otherwise}
}

// Name is as the sysctl program takes it.
func (s Setting) Name() string {
	name := "net"
	for _, part := range s.path {
		name += "." + strings.ReplaceAll(part, ".", "/")
	}
	return name
}

// use opens the file itself, as os.File would triple the system calls.
func (s Setting) use(mode int, call func(int, []byte) (int, error), data []byte) ([]byte, error) {
	fd, err := unix.Open("/proc/sys/net/"+filepath.Join(s.path...), mode|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	defer unix.Close(fd)
	n, err := call(fd, data)
	return data[:max(n, 0)], err
}

// Get returns the value, or "" if there is no such sysctl.
func (s Setting) Get() string {
	data, _ := s.use(unix.O_RDONLY, unix.Read, make([]byte, 16))
	return strings.TrimSpace(string(data))
}

// Set returns the wrong value that it found, or "". It reads first, so a
// read-only /proc with the right values is no problem.
func (s Setting) Set() (was string, err error) {
	if was = s.Get(); was == s.Want || was == "" {
		return "", nil
	}
	if _, err = s.use(unix.O_WRONLY, unix.Write, []byte(s.Want)); err == nil || errors.Is(err, unix.ENOENT) {
		return was, nil
	}
	return was, fmt.Errorf("%s is %s and cannot be set to %s (%w), so %s", s.Name(), was, s.Want, err, s.Otherwise)
}

// During runs f with the wanted value, if that can be set, and then puts back the one it found.
func (s Setting) During(f func()) {
	was, err := s.Set()
	if f(); was != "" && err == nil {
		s.Want = was
		_, _ = s.Set() // It has just been written to.
	}
}
