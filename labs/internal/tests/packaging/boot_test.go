//go:build system

package packaging

import (
	"bytes"
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/labtest"
)

// debian boots a Debian with systemd as PID 1, which has the package in /keiro.deb.
// It does without Docker, whose version 20.10 cannot grant CAP_BPF.
func debian(t *testing.T) container {
	testenv.Root(t)
	dist := filepath.Join(testenv.Module(t), "dist")
	debs, _ := filepath.Glob(filepath.Join(dist, "keiro_*_"+runtime.GOARCH+".deb"))
	if len(debs) != 1 {
		t.Fatalf("dist/ has the packages %q, and not one; run .ci/ship", debs)
	}
	var output bytes.Buffer
	// The cgroup namespace comes last, so that its root is the container's own cgroup.
	init := exec.Command("unshare", "--mount", "--cgroup", "testdata/boot", filepath.Join(dist, "test-debian"), t.TempDir(), debs[0])
	init.Stdout, init.Stderr = &output, &output
	init.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWPID | syscall.CLONE_NEWNET | syscall.CLONE_NEWUTS | syscall.CLONE_NEWIPC,
		UseCgroupFD: true, CgroupFD: newCgroup(t), Setsid: true, Pdeathsig: syscall.SIGKILL,
	}
	// The death signal follows the thread that started the process.
	runtime.LockOSThread()
	labtest.Must(t, init.Start())
	pid := strconv.Itoa(init.Process.Pid)
	c := container{t, "debian", []string{"env", "-i", "PATH=/usr/sbin:/usr/bin", "nsenter", "--target", pid, "--mount", "--pid", "--net", "--uts", "--ipc", "--cgroup"}}
	booted := false
	t.Cleanup(func() {
		if t.Failed() && booted {
			log, _ := c.try("journalctl --no-pager -n 80")
			t.Logf("the journal ends:\n%s", log)
		}
		_ = init.Process.Kill()
		if _ = init.Wait(); output.Len() > 0 {
			t.Logf("the boot printed:\n%s", &output)
		}
	})
	// Until then, a command would find the machine's own files.
	testenv.Eventually(t, "systemd runs in its own root", func() error {
		if name, _ := os.ReadFile("/proc/" + pid + "/comm"); string(name) != "systemd\n" {
			return fmt.Errorf("the first process is %q", name)
		}
		return nil
	})
	booted = true
	c.until("systemctl is-active multi-user.target")
	return c
}

// newCgroup opens a new cgroup below this process's own, until the test ends.
func newCgroup(t *testing.T) (fd int) {
	mounts := strings.Fields(run(t, "findmnt", "--noheadings", "--types", "cgroup2", "--output", "TARGET"))
	own := regexp.MustCompile(`(?m)^0::(.*)$`).FindStringSubmatch(read(t, "/proc/self/cgroup"))
	dir, err := os.MkdirTemp(filepath.Join(mounts[0], own[1]), "keiro-test-")
	labtest.Must(t, err)
	f, err := os.Open(dir)
	labtest.Must(t, err)
	t.Cleanup(func() {
		f.Close()
		testenv.Eventually(t, "the container's cgroups are removed", func() error {
			var groups []string
			err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
				if err == nil && entry.IsDir() {
					groups = append(groups, path)
				}
				return err
			})
			for _, group := range slices.Backward(groups) {
				err = cmp.Or(err, os.Remove(group))
			}
			return err
		})
	})
	return int(f.Fd())
}
