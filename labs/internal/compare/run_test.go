package compare

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/peer"
	"keiro/labs/internal/topo"
)

// calm keeps a stalled machine from being taken for a dead link.
var calm = Options{Interval: 200 * time.Millisecond, Misses: 10, Trials: 1, Window: 500 * time.Millisecond}

func TestEveryMeasure(t *testing.T) {
	t.Parallel()
	out := measure(t, labtest.Plan(t, "ring:4").Topology, calm, "spt")[0]
	for _, row := range rows {
		if v := row.read(out); v == nil || v.atLeast || v.value <= 0 && !slices.Contains([]string{Carrier, Node, Return, Cost, Throughput, Traffic, CPU}, row.measure) {
			t.Errorf("%s is %v", row.label, v)
		}
	}
	if t.Failed() {
		return
	}
	// Neighbours wait for nine hellos at least, however fast the machine is.
	if out.Silent.Median < 500 || out.Silent.Trials[0].Lost == 0 {
		t.Errorf("silence lost %+v", out.Silent)
	}
	if out.Cost.Trials[0].Stayed {
		t.Error("the flow stayed on a link that had become dear")
	}
	if out.KernelRoutes.Max < 3 || out.Stretch.Mean < 1 {
		t.Errorf("routes %+v, stretch %+v", out.KernelRoutes, out.Stretch)
	}
}

// awkward has a LAN, parallel links, a direct link that is dearer than the way
// round, and a router with no link.
func awkward() *topo.Topology {
	return &topo.Topology{
		Name:  "awkward",
		Nodes: []topo.Node{{Name: "a 1"}, {Name: `b"/`}, {Name: "京都"}, {Name: "d"}, {Name: "lan", LAN: true}, {Name: "alone"}},
		Links: []topo.Link{
			{A: 0, B: 4, Cost: 10}, {A: 1, B: 4, Cost: 10}, {A: 2, B: 4, Cost: 10},
			{A: 2, B: 3, Cost: 30, IfaceA: "odd"}, {A: 2, B: 3, Cost: 10}, {A: 0, B: 3, Cost: 50},
		},
	}
}

func TestContendersRouteAnAwkwardGraph(t *testing.T) {
	t.Parallel()
	for _, name := range Contenders() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			requirePeer(t, name)
			o := calm
			o.Binary = testenv.Binary(t)
			a, err := newArena(t.Context(), awkward(), findContender(name), o.withDefaults())
			labtest.Must(t, err)
			defer func() { labtest.Must(t, a.close()) }()
			if err := a.contender.whole(t.Context(), a.routers[0]); err == nil {
				t.Error("a router is whole before it has started")
			}
			_, err = a.start(t.Context())
			labtest.Must(t, err)
			// Debian's Yggdrasil does not know its own version.
			if a.contender.protocol == "" && name != "yggdrasil" && a.version(t.Context()) == "" {
				t.Error("it has no version")
			}
			shortest := slices.Contains([]string{"spt", "circuit", "frr", "bird", "babeld"}, name)
			testenv.Eventually(t, "paths are as short as they should be", func() error {
				var out Outcome
				if err := a.measureStretch(t.Context(), &out); err != nil {
					return err
				}
				if out.Stretch.Mean < 1 || shortest && out.Stretch.Max != 1 {
					return fmt.Errorf("the stretch is %+v", *out.Stretch)
				}
				return nil
			})
		})
	}
}

func TestMissingAndFailingPeersAreShown(t *testing.T) {
	testenv.Root(t)
	binary, dir := testenv.Binary(t), t.TempDir()
	labtest.Must(t, os.WriteFile(filepath.Join(dir, "babeld"), []byte("#!/bin/sh\necho no such option >&2\nexit 3\n"), 0o700))
	t.Setenv("PATH", dir)
	defer func(dirs []string) { peer.Dirs = dirs }(peer.Dirs)
	peer.Dirs = nil
	r, err := Run(t.Context(), labtest.Plan(t, "line:2").Topology,
		Options{Contenders: []string{"frr", "babeld", "spt"}, Measures: []string{ColdStart, Carrier}, Binary: binary})
	labtest.Must(t, err)
	if r.Contenders[0].Status != Missing || r.Contenders[1].Status != Failed || r.Contenders[2].ColdStart == nil || r.Err() == nil {
		t.Errorf("the result is:\n%s", r.Text())
	}
	for _, want := range []string{"frr is missing: the program zebra is not installed; on Debian it is in the package frr", "exited with status 3: no such option", "No carrier failure was tried"} {
		if !strings.Contains(r.Text(), want) {
			t.Errorf("%q is not in:\n%s", want, r.Text())
		}
	}
}

func TestOneFailedMeasureLeavesTheOthers(t *testing.T) {
	testenv.Root(t)
	defer func(all []step) { steps = all }(steps)
	steps = append([]step{{"sabotage", []string{Throughput}, func(a *arena, ctx context.Context, _ *Outcome) error {
		err := a.routers[0].signal(unix.SIGKILL)
		_, waited := a.routers[0].programs[0].Wait(ctx)
		return errors.Join(err, waited)
	}}}, steps...)
	r, err := Run(t.Context(), labtest.Plan(t, "line:2").Topology,
		Options{Contenders: []string{"spt"}, Measures: []string{Throughput, State}, Binary: testenv.Binary(t)})
	labtest.Must(t, err)
	out := r.Contenders[0]
	if out.Status != Failed || !slices.Equal(out.FailedMeasures, []string{Throughput}) || out.KernelRoutes == nil ||
		len(out.Problems) != 1 || !strings.Contains(out.Problems[0], "keiro on n1 ended by SIGKILL") {
		t.Errorf("the result is:\n%s", r.Text())
	}
}

func TestInterruptedRunKeepsWhatItHas(t *testing.T) {
	testenv.Root(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r, err := Run(ctx, labtest.Plan(t, "line:2").Topology, Options{
		Contenders: []string{"spt", "zone"}, Binary: testenv.Binary(t),
		Progress: func(stage string, _, _ int) {
			if strings.Contains(stage, "idle") {
				cancel()
			}
		},
	})
	if !errors.Is(err, context.Canceled) || len(r.Contenders) != 1 || r.Contenders[0].ColdStart == nil || r.Contenders[0].Status != Failed {
		t.Errorf("%v, with:\n%s", err, r.Text())
	}
}
