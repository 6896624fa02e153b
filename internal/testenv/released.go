package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// releasedCommit is release 0.1.0, which has version 1 of every stored format
// and of the wire format. .ci/api names it too.
const releasedCommit = "9547706"

// Released returns the path of a keiro built from release 0.1.0, which it takes
// from the project's history. The build is kept for later runs.
func Released(t testing.TB) string {
	t.Helper()
	dir, err := lockedDir(releasedCommit)
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	path := filepath.Join(dir.Name(), "keiro")
	if _, err := os.Stat(path); err == nil {
		return path
	}
	source := t.TempDir()
	archive := filepath.Join(source, "source.tar")
	if output, err := exec.Command(Program(t, "git"), "-C", Module(t), "archive", "-o", archive, releasedCommit).CombinedOutput(); err != nil {
		Lacking(t, "needs the commit %s in the project's git history: %s", releasedCommit, output)
	}
	if output, err := exec.Command(Program(t, "tar"), "-C", source, "-xf", archive).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	if err := goBuild(source, path+".new", "-buildvcs=false"); err != nil {
		t.Fatal(err)
	}
	if err := os.Rename(path+".new", path); err != nil {
		t.Fatal(err)
	}
	return path
}
