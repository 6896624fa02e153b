//go:build system

package babel_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
)

// chequerboard is a grid of 3 by 6, on which every link joins keiro to another implementation.
func chequerboard() (edges string, names []string) {
	counts := map[string]int{}
	for i := range 18 {
		kind := keiro
		if (i/6+i%6)%2 == 1 {
			kind = []string{babeld, bird, frr}[(i/2+i/6)%3]
		}
		counts[kind]++
		if names = append(names, fmt.Sprint(kind, counts[kind])); i%6 > 0 {
			edges += names[i-1] + " " + names[i] + ";"
		}
		if i >= 6 {
			edges += names[i-6] + " " + names[i] + ";"
		}
	}
	return edges, names
}

func (m *mixed) neighbours(node string) (names []string) {
	i := labtest.Node(m.t, m.Plan, node)
	for _, link := range m.Plan.Nodes[i].Links {
		_, peer := m.Plan.End(link, i)
		names = append(names, m.Plan.Nodes[peer].Name)
	}
	return names
}

// direct waits until two neighbours use their link, both ways and in both families.
func (m *mixed) direct(a, b string) {
	m.t.Helper()
	for _, family := range lab.Families {
		labtest.WaitPath(m.t, m.Lab, family, a, b)
		labtest.WaitPath(m.t, m.Lab, family, b, a)
	}
}

func TestAMeshOfFourImplementations(t *testing.T) {
	t.Parallel()
	edges, names := chequerboard()
	m := mix(t, edges, nil).startAll()
	m.routed()
	// Each kind's middle router has four neighbours, or three at the rim.
	others := []string{"babeld2", "bird2", "frr2"}
	step := func(what string, f func()) {
		t.Log(what)
		f()
		m.routed()
	}
	step("a silent link to each", func() {
		for _, other := range others {
			m.direct(other, m.neighbours(other)[0])
			m.must(m.Link(other, m.neighbours(other)[0]).Silence())
		}
	})
	step("a cut link to each", func() {
		for _, other := range others {
			m.must(m.Link(other, m.neighbours(other)[0]).Up())
			m.direct(other, m.neighbours(other)[1])
		}
		for _, other := range others {
			m.must(m.Link(other, m.neighbours(other)[1]).Down())
		}
	})
	for _, other := range others {
		m.must(m.Link(other, m.neighbours(other)[1]).Up())
	}
	// The keiro that dies has a neighbour of each kind.
	middle := names[slices.IndexFunc(names, func(name string) bool {
		around := strings.Join(m.neighbours(name), " ")
		return strings.Contains(around, babeld) && strings.Contains(around, bird) && strings.Contains(around, frr)
	})]
	for _, dead := range append(others, middle) {
		t.Log(dead, "dies, and starts again")
		m.signal(dead, unix.SIGSTOP)
		// Its kernel would go on forwarding by the routes that it left.
		m.sh(dead, "sysctl -qw net.ipv4.ip_forward=0 net.ipv6.conf.all.forwarding=0")
		m.routed(slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == dead })...)
		m.sh(dead, "sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1")
		m.restart(dead)
		m.routed()
	}
	for _, name := range names {
		files, err := m.Files(name)
		m.must(err)
		for _, file := range []string{"babeld.log", "bird.log"} {
			log, _ := os.ReadFile(filepath.Join(files.Dir, file)) // A router has one at most.
			if complaint := regexp.MustCompile(`.*(n't parse|Bad packet|Bad TLV|no router id|runcated).*`).Find(log); complaint != nil {
				t.Errorf("%s: %s", name, complaint)
			}
		}
	}
}

// In a ring of four, a cut leaves each end with no feasible route to the other, so
// each implementation must ask the other's for a new seqno, before and after restarts.
func TestSeqnosAcrossRestartsOfEachSide(t *testing.T) {
	for _, kind := range []string{babeld, bird, frr} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			other := kind + "1"
			m := mix(t, strings.ReplaceAll("keiro1 X1; X1 keiro2; keiro2 X2; X2 keiro1;", "X", kind), nil).startAll()
			seqno := func() (id string, seqno uint16) {
				var s struct {
					ID    string `json:"router_id"`
					Seqno uint16
				}
				m.must(m.Show(t.Context(), "keiro1", "babel", &s))
				return s.ID, s.Seqno
			}
			id, _ := seqno()
			raises := 0
			// A router that happens to hold a newer seqno need not ask, so more cuts may follow.
			for round, restarted := range []string{"keiro1", other, "", "", "", "", "", ""} {
				if round > 2 && raises > 0 {
					break
				}
				m.direct("keiro1", other)
				m.routed()
				_, before := seqno()
				m.must(m.Link("keiro1", other).Silence())
				m.routed()
				sameID, after := seqno()
				if raises += int(after - before); sameID != id {
					t.Fatalf("keiro1 went from the router-id %s to %s", id, sameID)
				}
				if m.must(m.Link("keiro1", other).Up()); restarted != "" {
					m.restart(restarted)
				}
			}
			if raises == 0 {
				t.Error("no router asked keiro1 for a seqno")
			}
		})
	}
}

func TestAWarmRestartAndAStopLoseNothing(t *testing.T) {
	for _, kind := range []string{babeld, bird, frr} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			from, to := kind+"1", kind+"2"
			m := mix(t, strings.ReplaceAll("X1 keiro1; keiro1 X2; X1 keiro2; keiro2 keiro3; keiro3 X2;", "X", kind), nil).startAll()
			m.routed()
			labtest.WaitPath(t, m.Lab, lab.IPv4, from, "keiro1", to)
			loss, err := m.Across(t.Context(), from, to, lab.IPv4, func(lab.Path) error {
				m.must(m.Suspend(t.Context(), "keiro1"))
				// It stays away for 20 of keiro2's hellos.
				sent := m.status("keiro2").DatagramsSent
				m.eventually("time passes", func() bool { return m.status("keiro2").DatagramsSent > sent+40 })
				m.must(m.Start(t.Context(), "keiro1"))
				m.eventually("it is heard again", func() bool { return m.status("keiro1").DatagramsReceived > 20 })
				return nil
			})
			if s := m.status("keiro1"); err != nil || loss.Lost != 0 || !s.Resumed || s.NeighborsLost != 0 {
				t.Errorf("a restart: %v, %v, %+v", loss, err, s)
			}
			labtest.WaitPath(t, m.Lab, lab.IPv4, from, "keiro1", to)
			loss, err = m.Across(t.Context(), from, to, lab.IPv4, func(lab.Path) error { return m.Stop(t.Context(), "keiro1") })
			// BIRD asks for the seqno that the other way needs only once this one is gone.
			if t.Log("a stop:", loss); err != nil || loss.Lost != 0 && kind != bird {
				t.Errorf("a stop: %v, %v", loss, err)
			}
		})
	}
}

func (m *mixed) eventually(what string, holds func() bool) {
	m.t.Helper()
	testenv.Eventually(m.t, what, func() error {
		if !holds() {
			return errors.New("not yet")
		}
		return nil
	})
}
