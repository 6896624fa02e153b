//go:build system

package packaging

import (
	"debug/elf"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"keiro/internal/testenv"
	"keiro/labs/internal/labtest"
)

func TestPackage(t *testing.T) {
	t.Parallel()
	c := debian(t)
	c.sh("ip link add eth1 type veth peer name eth2")
	const state = "ip -d address; ip route show table all; grep -r . /proc/sys/net/ipv[46]/conf 2>/dev/null || true"
	before := c.sh(state)
	c.sh("dpkg -i /keiro.deb")
	if after := c.sh(state); after != before {
		t.Errorf("installing changed the network from\n%s\nto\n%s", before, after)
	}
	wantText(t, c.sh("systemctl show -p ActiveState -p UnitFileState keiro"), "ActiveState=inactive", "UnitFileState=disabled")
	wantText(t, c.sh("dpkg -L keiro"), "/usr/share/man/man8/keiro.8.gz", "/usr/share/zsh/vendor-completions/_keiro", "/keiro.fish",
		"/usr/share/doc/keiro/labs/zone.clab.yml", "/usr/share/doc/keiro/docs/systemd.md", "/usr/share/doc/keiro/copyright")
	c.sh("bash -n /usr/share/bash-completion/completions/keiro; keiro version; keiro check /etc/keiro/keiro.yaml")
	c.sh("cd /usr/share; keiro lab demo")

	// An upgrade keeps the config, and hands the daemon over.
	c.sh("echo 'name: mine' >>/etc/keiro/keiro.yaml; systemctl enable --now keiro; dpkg -i /keiro.deb")
	wantText(t, c.sh("keiro show status --json"), `"name": "mine"`, `"resumed": true`)

	c.sh("dpkg --remove keiro; test -e /etc/keiro/keiro.yaml; test -e /var/lib/keiro/id; test ! -e /run/keiro/keiro.sock")
	if left := c.sh("dpkg --purge keiro >/dev/null; find /etc /usr /var/lib -name '*keiro*'"); left != "" {
		t.Errorf("a purge left:\n%s", left)
	}
}

func TestBinariesAreStatic(t *testing.T) {
	for arch, machine := range map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64} {
		f, err := elf.Open(top + "/dist/keiro-linux-" + arch)
		labtest.Must(t, err)
		if f.Machine != machine || f.Section(".interp") != nil || f.Section(".dynamic") != nil {
			t.Errorf("the %s binary is for %v, or is not static", arch, f.Machine)
		}
		f.Close()
	}
}

func TestInstallFromClone(t *testing.T) {
	t.Parallel()
	testenv.Root(t)
	clone, bin := t.TempDir(), t.TempDir()
	run(t, testenv.Program(t, "git"), "clone", "--quiet", "file://"+testenv.Module(t), clone)
	commit := strings.TrimSpace(run(t, "git", "-C", clone, "rev-parse", "HEAD"))
	run(t, "env", "GOBIN="+bin, "go", "-C", clone, "install", "-buildvcs=auto", "./cmd/keiro")
	run(t, "rm", "-r", clone)

	wantText(t, run(t, filepath.Join(bin, "keiro"), "version"), commit[:12])
	demo := exec.Command(filepath.Join(bin, "keiro"), "lab", "demo")
	demo.Dir = t.TempDir()
	if output, err := demo.CombinedOutput(); err != nil {
		t.Errorf("keiro lab demo: %v\n%s", err, output)
	}
}
