package export

import (
	"fmt"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"keiro/internal/daemon/config"
)

// maxManaged is about what containerlab's management subnet, a /24, holds.
const maxManaged = 250

// file writes one host's share of the lab.
func (e *exporter) file(host int) (File, error) {
	f := File{Name: e.Name + ".clab.yml"}
	nodes := mapping()
	for i, n := range e.plan.Nodes {
		switch b, linked := e.lans[i]; {
		case e.host[i] != host:
		case linked:
			add(nodes, e.names[i], mapping("kind", "bridge", "network-mode", "container:"+e.names[b.holder]))
		case !n.LAN:
			router, err := e.router(i)
			if err != nil {
				return f, fmt.Errorf("the config of %s: %w", n.Name, err)
			}
			add(nodes, e.names[i], router)
			f.Routers++
		}
	}
	linux := mapping("image", e.Image)
	if f.Routers > maxManaged {
		add(linux, "network-mode", "none")
		e.note("more than %d routers do not fit containerlab's management subnet, so they get no eth0", maxManaged)
	}
	topology := mapping("defaults", flow(mapping("kind", "linux")), "kinds", mapping("linux", flow(linux)), "nodes", nodes)
	var links *yaml.Node
	if links, f.Tunnels = e.links(host); len(links.Content) > 0 {
		add(topology, "links", links)
	}
	top := mapping("name", e.Name, "topology", topology)
	top.HeadComment = "Deploy with: containerlab deploy -t THIS-FILE"
	if len(e.Hosts) > 0 {
		f.Name = e.Name + "." + strings.ReplaceAll(e.Hosts[host], ":", "-") + ".clab.yml"
		top.HeadComment = fmt.Sprintf("Part %d of %d, for the host %s.\n%s", host+1, len(e.Hosts), e.Hosts[host], top.HeadComment)
	}
	text, err := encode(top)
	// containerlab expands the file as a Go template, and then as a shell would.
	f.Text = []byte(strings.NewReplacer("$", "$$", "{{", `{{"{{"}}`).Replace(text))
	return f, err
}

func (e *exporter) router(node int) (*yaml.Node, error) {
	text, err := configText(e.configs[node])
	if err != nil {
		return nil, err
	}
	router, labels, source := mapping(), mapping(), e.plan.Topology.Nodes[node]
	if source.Zone != "" {
		add(labels, "keiro-zone", source.Zone)
	}
	if source.Placed {
		add(labels, "graph-posX", strconv.FormatFloat(source.X, 'g', -1, 64), "graph-posY", strconv.FormatFloat(source.Y, 'g', -1, 64))
	}
	if len(labels.Content) > 0 {
		add(router, "labels", flow(labels))
	}
	add(router, "env", mapping(config.EnvVar, text))
	return router, nil
}
