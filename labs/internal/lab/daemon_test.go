package lab_test

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
	"keiro/labs/internal/keeper"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

func TestPathsFollowLinksAndDaemons(t *testing.T) {
	t.Parallel()
	l, ctx := labtest.Routed(t, "a b; b d; a c 15; c d 15;"), t.Context()
	link := l.Link("b", "d")
	for _, step := range []struct {
		act func() error
		via string
	}{
		{link.Down, "c"},
		{link.Up, "b"},
		{func() error { return link.SetCost(ctx, 30) }, "c"},
		{func() error { return link.SetCost(ctx, 10) }, "b"},
		{func() error { return l.Stop(ctx, "b") }, "c"},
		{func() error { return l.Start(ctx, "b") }, "b"},
		{func() error { return l.Restart(ctx, "b") }, "b"},
		{func() error { return l.Kill(ctx, "b") }, "c"},
		{func() error { return l.Start(ctx, "b") }, "b"},
	} {
		labtest.Must(t, step.act())
		for _, family := range lab.Families {
			labtest.WaitPath(t, l, family, "a", step.via, "d")
		}
		labtest.Must(t, l.WaitRouted(ctx))
	}
}

func TestEditingAConfig(t *testing.T) {
	t.Parallel()
	l, ctx := labtest.Routed(t, "a b;"), t.Context()
	wantError(t, l.EditConfig(ctx, "a", func(c lab.Config) { c["anounce"] = 1 }), "anounce")
	labtest.Must(t, l.Reload(ctx, "a"))
	labtest.Must(t, l.EditConfig(ctx, "a", func(c lab.Config) { c["announce"] = []string{"10.9.0.1/32"} }))
	_, err := l.AddHost(ctx, "host", "a")
	labtest.Must(t, errors.Join(err, l.WaitRouted(ctx)))
	if path, err := l.Trace(ctx, "b", "a", lab.AnyFamily); err != nil || path[1].Addr.String() != "10.9.0.1" {
		t.Errorf("the path is %#v, %v", path, err)
	}
	labtest.WaitPath(t, l, lab.IPv6, "host", "a", "b")
}

func TestADeadDaemonIsReported(t *testing.T) {
	t.Parallel()
	l := labtest.Routed(t, "a b;")
	pid, err := l.Pid("b")
	labtest.Must(t, err)
	if args, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid)); !strings.Contains(string(args), l.Dir) {
		t.Fatalf("process %d is %q", pid, args)
	}
	labtest.Must(t, unix.Kill(pid, unix.SIGKILL))
	testenv.Eventually(t, "the daemon is dead", func() error {
		if status, err := l.Status(); err != nil || status.Nodes[1].State != "dead" {
			return fmt.Errorf("%+v, %w", status, err)
		}
		return nil
	})
	wantError(t, l.WaitRouted(t.Context()), "the daemon of b is not running (ended by SIGKILL)")
	labtest.Must(t, l.Start(t.Context(), "b"))
}

func TestProgramsRunUntilTheLabEnds(t *testing.T) {
	t.Parallel()
	l := labtest.Bare(t, "a b;")
	again, err := lab.Open(l.Name)
	labtest.Must(t, err)
	brief, err := again.Spawn("a", "job", "sh", "-c", `echo "$KEIRO_NODE"; exit 3`)
	labtest.Must(t, err)
	exit, err := brief.Wait(t.Context())
	if log, _ := os.ReadFile(brief.LogFile); err != nil || exit.Status != 3 || string(log) != "a\n" {
		t.Errorf("%v, %v, and the log %q", exit, err, log)
	}
	long, err := l.Spawn("a", "job", "sleep", "600")
	labtest.Must(t, err)
	_, err = l.Spawn("a", "job", "true")
	wantError(t, err, "already running")
	pid, _, err := long.State()
	labtest.Must(t, errors.Join(err, again.Down()))
	if err := unix.Kill(pid, 0); !errors.Is(err, unix.ESRCH) {
		t.Errorf("process %d outlives the lab: %v", pid, err)
	}
	if err := l.Link("a", "b").Down(); !errors.Is(err, keeper.ErrGone) {
		t.Errorf("using a lab that is down: %v", err)
	}
}
