// Package testenv gives tests what they need from the machine, or skips them
// and says why. With CI=true a missing program or privilege fails instead.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// Lacking ends a test that cannot run here.
func Lacking(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

// Root requires the privilege to make network namespaces.
func Root(t testing.TB) {
	t.Helper()
	if os.Geteuid() != 0 {
		Lacking(t, "needs root, to make network namespaces")
	}
}

// Program requires a program, and returns its path.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Lacking(t, "needs the program %s", name)
	}
	return path
}

// Module returns the folder that holds go.mod.
func Module(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	for ; err == nil && dir != "/"; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("no go.mod lies above the test's folder")
	return ""
}

// Topologies returns a path below the public topologies, which lie outside the
// project: in $KEIRO_TOPOLOGIES, or else in ../shared/topologies. Without them
// the test skips.
func Topologies(t testing.TB, path ...string) string {
	t.Helper()
	dir := os.Getenv("KEIRO_TOPOLOGIES")
	if dir == "" {
		dir = filepath.Join(Module(t), "..", "shared", "topologies")
	}
	full := filepath.Join(append([]string{dir}, path...)...)
	if _, err := os.Stat(full); err != nil {
		t.Skipf("needs public topologies: %v", err)
	}
	return full
}

// Eventually waits until check returns nil. The limit is generous, because it
// only ends a test that has already failed.
func Eventually(t testing.TB, what string, check func() error) {
	t.Helper()
	deadline := time.Now().Add(45 * time.Second)
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s: %v", what, err)
		}
		time.Sleep(pause)
	}
}
