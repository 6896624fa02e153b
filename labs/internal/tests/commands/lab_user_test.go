package commands_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/labtest"
)

// labUser runs lab commands, with a folder of labs that no other test sees.
type labUser struct {
	t            *testing.T
	binary, root string
	uid          uint32
}

const labNobody = 65534

func newLabUser(t *testing.T, uid uint32) *labUser {
	t.Parallel()
	testenv.Root(t)
	root, err := os.MkdirTemp("", "labs") // the test's own folder is too long for sockets
	labtest.Must(t, err)
	labtest.Must(t, os.Chown(root, int(uid), int(uid)))
	u := &labUser{t: t, binary: testenv.Binary(t), root: root, uid: uid}
	t.Cleanup(func() {
		u.run(0, "down", "--all")
		u.wantNothingLeft()
		labtest.Must(t, os.Remove(root))
	})
	return u
}

func (u *labUser) command(args ...string) *exec.Cmd {
	cmd := exec.Command(u.binary, append([]string{"lab"}, args...)...)
	// With no PATH, the lab has no other program to lean on.
	cmd.Dir, cmd.Env = "/", []string{"KEIRO_LAB_DIR=" + u.root}
	if args[0] == "exec" {
		cmd.Env = append(cmd.Env, "PATH=/usr/bin:/bin:/usr/sbin:/sbin")
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: u.uid, Gid: u.uid}}
	return cmd
}

// run returns the standard output of a command that succeeds, and the standard
// error of one that fails.
func (u *labUser) run(status int, args ...string) string {
	u.t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := u.command(args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != status {
		u.t.Fatalf("lab %q: %v, want status %d\n%s%s", args, err, status, &stdout, &stderr)
	}
	if status != 0 {
		return stderr.String()
	}
	return stdout.String()
}

func (u *labUser) want(status int, text string, args ...string) {
	u.t.Helper()
	if output := u.run(status, args...); !strings.Contains(output, text) {
		u.t.Fatalf("lab %q printed no %q:\n%s", args, text, output)
	}
}

// processes returns the programs that were given a path among the user's labs.
func (u *labUser) processes() map[int]string {
	found := map[int]string{}
	paths, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range paths {
		if args, _ := os.ReadFile(path); bytes.Contains(args, []byte(u.root+"/")) {
			pid, _ := strconv.Atoi(strings.Split(path, "/")[2])
			found[pid], _, _ = strings.Cut(string(args), "\x00")
		}
	}
	return found
}

func (u *labUser) wantNothingLeft() {
	u.t.Helper()
	testenv.Eventually(u.t, "nothing is left", func() error {
		if files, _ := os.ReadDir(u.root); len(files)+len(u.processes()) > 0 {
			return fmt.Errorf("there are the files %v and the processes %v", files, u.processes())
		}
		return nil
	})
}
