package export

import (
	"fmt"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"keiro/internal/config"
)

// maxManaged is about what containerlab's management subnet, a /24, holds.
const maxManaged = 250

// file writes one host's share of the lab.
func (e *exporter) file(host int) (File, error) {
	f := File{Name: e.Name + ".clab.yml"}
	nodes, containers := mapping(), 0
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
			if containers++; !n.Host {
				f.Routers++
			}
		}
	}
	linux := e.container()
	if containers > maxManaged {
		add(linux, "network-mode", "none")
		e.note("more than %d routers do not fit containerlab's management subnet, so they get no eth0", maxManaged)
	}
	topology := mapping("defaults", flow(mapping("kind", "linux")), "kinds", mapping("linux", linux), "nodes", nodes)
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

// container returns the routers' shared settings. Some machines cannot start the
// privileged containers that containerlab makes by default, so they name what keiro
// needs. Docker 20.10 does not know CAP_BPF, which leaves SYS_ADMIN.
func (e *exporter) container() *yaml.Node {
	settings := mapping("image", e.Image, "privileged", false,
		"cap-add", flow([]string{"NET_ADMIN", "SYS_ADMIN"}), "devices", flow([]string{"/dev/net/tun"}),
		"sysctls", mapping(
			"net.ipv4.ip_forward", 1,
			"net.ipv6.conf.all.forwarding", 1,
			"net.ipv4.conf.all.rp_filter", 0,
			"net.ipv4.conf.default.rp_filter", 0,
			"net.ipv4.conf.default.ignore_routes_with_linkdown", 1,
			"net.ipv6.conf.default.ignore_routes_with_linkdown", 1,
		))
	settings.Content[2].HeadComment = "What keiro needs, in place of a privileged container. SYS_ADMIN is for eBPF."
	return settings
}

func (e *exporter) router(node int) (*yaml.Node, error) {
	router, labels, source := mapping(), mapping(), e.plan.Topology.Nodes[node]
	if source.Host {
		add(labels, "keiro-role", "host")
	}
	if source.Zone != "" {
		add(labels, "keiro-zone", source.Zone)
	}
	if source.Placed {
		add(labels, "graph-posX", strconv.FormatFloat(source.X, 'g', -1, 64), "graph-posY", strconv.FormatFloat(source.Y, 'g', -1, 64))
	}
	if len(labels.Content) > 0 {
		add(router, "labels", flow(labels))
	}
	if source.Host {
		add(router, "entrypoint", "sleep", "cmd", "infinity")
	} else {
		text, err := configText(e.configs[node])
		if err != nil {
			return nil, err
		}
		add(router, "env", mapping(config.EnvVar, text))
	}
	if commands := e.commands(node); len(commands) > 0 {
		add(router, "exec", commands)
	}
	return router, nil
}
