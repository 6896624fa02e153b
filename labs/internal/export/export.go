// Package export writes a topology as a lab for containerlab, with the
// addresses and configs that "keiro lab up" would give it.
package export

import (
	"cmp"
	"fmt"
	"slices"

	"keiro/labs/internal/lab"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
)

// DefaultImage is the tag that packaging/image builds.
const DefaultImage = "keiro"

// Options says what the lab runs, and where.
type Options struct {
	// Name is the lab's name, by default from the topology's.
	Name      string
	Image     string
	Protocols []string
	// Config holds top-level keys for every router.
	Config lab.Config
	// Hosts, if any, are the machines to share the lab among.
	Hosts []string
}

// Result is an exported lab.
type Result struct {
	// Files has one for each host, in their order, or else just one.
	Files []File
	// Notes says what the user should know of them.
	Notes []string
}

// File is a containerlab topology file.
type File struct {
	Name string
	Text []byte
	// Routers counts those in the file, and Tunnels its links to other hosts.
	Routers, Tunnels int
}

// maxPinnedRouters keeps a circuit for every pair to a size that can be read.
const maxPinnedRouters = 32

// exporter holds what the files of one lab share. Its slices have the plan's
// node indexes.
type exporter struct {
	Options
	plan    *plan.Plan
	configs []lab.Config
	names   []string
	// host is an index into Hosts, and zero without any.
	host []int
	// lans holds where each LAN that has a link is built.
	lans  map[int]bridge
	notes []string
}

// Containerlab exports a topology.
func Containerlab(t *topo.Topology, o Options) (*Result, error) {
	if err := CheckHosts(o.Hosts); err != nil {
		return nil, err
	}
	o.Name, o.Image = cmp.Or(o.Name, safeName(lab.NameFor(t.Name), "lab")), cmp.Or(o.Image, DefaultImage)
	if err := CheckName(o.Name); err != nil {
		return nil, err
	}
	e := &exporter{Options: o}
	t, others := plan.WithoutPeers(t)
	if others != "" {
		e.note("the image holds no other routing daemon, so these nodes became keiro routers: %s", others)
	}
	var err error
	if e.plan, err = plan.New(e.withoutEth0(t), o.Protocols...); err != nil {
		return nil, err
	}
	routers := len(e.plan.Routers())
	if routers < max(len(o.Hosts), 1) {
		return nil, fmt.Errorf("the topology has %d routers, which is not one for each host", routers)
	}
	if routers <= maxPinnedRouters {
		err = e.plan.PinShortestPaths()
	} else if slices.Equal(o.Protocols, []string{"circuit"}) {
		e.note("circuits are pinned for every pair only up to %d routers; define yours with 'keiro circuit add'", maxPinnedRouters)
	}
	if err != nil {
		return nil, err
	}
	if e.configs, err = lab.PortableConfigs(e.plan, o.Config); err != nil {
		return nil, err
	}
	e.host = split(e.plan.Graph(), e.plan.Routers(), max(len(o.Hosts), 1))
	for i, n := range e.plan.Nodes {
		if n.Uplink != nil {
			e.host[i] = e.host[n.Uplink.Router]
		}
	}
	e.nameRouters()
	e.placeLANs()

	result := &Result{}
	for host := range max(len(o.Hosts), 1) {
		file, err := e.file(host)
		if err != nil {
			return nil, err
		}
		result.Files = append(result.Files, file)
	}
	result.Notes = e.notes
	return result, nil
}

func (e *exporter) note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(e.notes, text) {
		e.notes = append(e.notes, text)
	}
}

// withoutEth0 leaves it to the plan to name the link ends that are called eth0.
func (e *exporter) withoutEth0(t *topo.Topology) *topo.Topology {
	changed := *t
	changed.Links = slices.Clone(t.Links)
	for i := range changed.Links {
		l := &changed.Links[i]
		for _, name := range []*string{&l.IfaceA, &l.IfaceB} {
			if *name == "eth0" {
				*name = ""
				e.note("containerlab keeps eth0 for management, so links on it were moved to another interface")
			}
		}
	}
	return &changed
}
