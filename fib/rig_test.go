package fib

import (
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
)

// isolate moves the test into a network namespace of its own, with two pairs of
// interfaces, a1 to b1 and a2 to b2. The namespace ends with the test's thread.
func isolate(t testing.TB) {
	t.Helper()
	testenv.Root(t)
	testenv.Program(t, "ip")
	runtime.LockOSThread()
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		t.Fatal(err)
	}
	ip(t, "link set lo up", "link add a1 index 11 up type veth peer b1 index 21", "link add a2 index 12 up type veth peer b2 index 22",
		"link set b1 up", "link set b2 up")
}

// ip runs commands of iproute2 in the test's namespace.
func ip(t testing.TB, commands ...string) string {
	t.Helper()
	cmd := exec.Command("ip", "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n") + "\n")
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("ip %q: %v: %s", commands, err, out)
	}
	return string(out)
}
