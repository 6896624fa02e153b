package testenv

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"golang.org/x/sys/unix"
)

var built struct {
	sync.Once
	path string
	err  error
}

// Binary returns the path of a keiro built from this tree. Test packages share
// the file, and the go command relinks it only when the source has changed.
// With KEIRO_TEST_RACE set it has the race detector. On a machine with no source,
// KEIRO_TEST_BINARY names the file.
func Binary(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("KEIRO_TEST_BINARY"); path != "" {
		return path
	}
	module := Module(t)
	built.Do(func() { built.path, built.err = build(module) })
	if built.err != nil {
		t.Fatal(built.err)
	}
	return built.path
}

func build(module string) (string, error) {
	tree := sha256.Sum256([]byte(module))
	dir, err := lockedDir(fmt.Sprintf("%x", tree[:6]))
	if err != nil {
		return "", err
	}
	defer dir.Close()
	path := filepath.Join(dir.Name(), "keiro")
	if os.Getenv("KEIRO_TEST_RACE") != "" {
		return path + "-race", goBuild(module, path+"-race", "-race")
	}
	return path, goBuild(module, path)
}

// lockedDir returns a folder that lasts between runs. No other process has it
// until it is closed.
func lockedDir(name string) (*os.File, error) {
	path := filepath.Join(os.TempDir(), fmt.Sprintf("keiro-test-%d-%s", os.Geteuid(), name))
	if err := os.MkdirAll(path, 0o755); err != nil {
		return nil, err
	}
	dir, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX); err != nil {
		dir.Close()
		return nil, err
	}
	return dir, nil
}

func goBuild(module, output string, flags ...string) error {
	cmd := exec.Command("go", slices.Concat([]string{"build", "-o", output}, flags, []string{"./cmd/keiro"})...)
	cmd.Dir = module
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("building keiro: %w\n%s", err, output)
	}
	return nil
}
