package testenv

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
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
// With KEIRO_TEST_RACE set it has the race detector.
func Binary(t testing.TB) string {
	t.Helper()
	module := Module(t)
	built.Do(func() { built.path, built.err = build(module) })
	if built.err != nil {
		t.Fatal(built.err)
	}
	return built.path
}

func build(module string) (string, error) {
	tree := sha256.Sum256([]byte(module))
	dir := filepath.Join(os.TempDir(), fmt.Sprintf("keiro-test-%d-%x", os.Geteuid(), tree[:6]))
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX); err != nil {
		return "", err
	}
	path := filepath.Join(dir, "keiro")
	args := []string{"build"}
	if os.Getenv("KEIRO_TEST_RACE") != "" {
		path, args = path+"-race", append(args, "-race")
	}
	cmd := exec.Command("go", append(args, "-o", path, "./cmd/keiro")...)
	cmd.Dir = module
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building keiro: %w\n%s", err, output)
	}
	return path, nil
}
