package topo

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"keiro/internal/lazy"
	"keiro/internal/mistake"
)

const (
	// maxLabBytes bounds a containerlab file, before and after its expansion.
	maxLabBytes = 4 << 20
	// configPath is where a router in a container finds its config.
	configPath = "/etc/keiro/keiro.yaml"

	warnIgnored = "containerlab settings that do not apply were ignored"
)

// ownSysctl matches the sysctls that the daemon sets itself where it may.
var ownSysctl = lazy.Regexp(`\.(ip_forward|forwarding|rp_filter|ignore_routes_with_linkdown)$`)

// containerlab reads a containerlab topology file.
type containerlab struct {
	*draft
	folder   *folder
	topology *tree
	// bound holds the config file that each group of settings binds, or "".
	bound       map[*tree]string
	configBytes int
}

func readContainerlab(d *draft, text string) error {
	if len(text) > maxLabBytes {
		return fmt.Errorf("%w for containerlab", tooLarge(maxLabBytes))
	}
	c := containerlab{draft: d, folder: newFolder(d), bound: map[*tree]string{}}
	expanded, err := render(c.folder, text)
	if err != nil {
		return err
	}
	if expanded, err = substitute(expanded); err == nil {
		err = c.read(expanded)
	}
	if at := (lineError{}); errors.As(err, &at) && strings.Contains(text, "{{") {
		return fmt.Errorf("line %d of the template's output: %w", at.line, at.error)
	}
	return err
}

func (c *containerlab) read(text string) error {
	top, err := parseYAML(text, MaxFileBytes)
	if err != nil {
		return err
	}
	if c.topology = top.get("topology"); c.topology == nil {
		return fmt.Errorf(`%w: a containerlab file lists them under "topology" and "nodes"`, errNoNode)
	}
	c.name = top.get("name").text()
	nodes, links := c.topology.get("nodes"), c.topology.get("links")
	if err := cmp.Or(
		c.topology.expect(yaml.MappingNode, "topology"),
		nodes.expect(yaml.MappingNode, "nodes"), links.expect(yaml.SequenceNode, "links"),
	); err != nil {
		return err
	}
	c.ignoreOthers(top, "", "name", "topology")
	sections := []string{"defaults", "kinds", "groups", "nodes", "links"}
	for _, key := range c.topology.names() {
		if !slices.Contains(sections, key) {
			return fmt.Errorf(`unknown key %q under "topology"%s`, brief(key), mistake.Suggest(brief(key), sections))
		}
	}
	for _, name := range nodes.names() {
		if err := c.node(name, nodes.get(name)); err != nil {
			return err
		}
	}
	for _, link := range links.list() {
		if link == nil {
			continue
		}
		if err := c.edge(link); err != nil {
			return atLine(link.source.Line, err)
		}
	}
	return nil
}

// ignoreOthers warns of the keys of t that are not among those used.
func (c *containerlab) ignoreOthers(t *tree, prefix string, used ...string) {
	for _, key := range t.names() {
		if !slices.Contains(used, key) {
			c.warnings.add(warnIgnored, prefix+key)
		}
	}
}

// layers returns a node's kind, and its settings from the strongest to the
// weakest: its own, its group's, its kind's and the defaults.
func (c *containerlab) layers(own *tree) (kind string, layers []*tree) {
	defaults, kinds, groups := c.topology.get("defaults"), c.topology.get("kinds"), c.topology.get("groups")
	groupOf := func(t *tree) *tree { return groups.get(t.get("group").text()) }
	kind = cmp.Or(own.get("kind"), groupOf(own).get("kind"), groupOf(defaults).get("kind"), defaults.get("kind")).text()
	group := groups.get(cmp.Or(own.get("group"), kinds.get(kind).get("group"), defaults.get("group")).text())
	return kind, []*tree{own, group, kinds.get(kind), defaults}
}

func (c *containerlab) node(name string, own *tree) error {
	kind, layers := c.layers(own)
	var file string
	for _, layer := range layers {
		if err := c.study(layer, name); err != nil {
			return err
		}
		file = cmp.Or(file, c.bound[layer])
	}
	inherited := func(section, key string) string {
		for _, layer := range layers {
			if value := layer.get(section).get(key); value != nil {
				return value.text()
			}
		}
		return ""
	}
	n := Node{LAN: kind == "bridge" || kind == "ovs-bridge"}
	if c.position(&n, name, inherited("labels", "graph-posX"), inherited("labels", "graph-posY")); !n.Placed {
		c.position(&n, name, inherited("labels", "graph-geoCoordinateLng"), inherited("labels", "graph-geoCoordinateLat"))
	}
	if n.LAN {
		return c.declare(name, n)
	}
	if kind != "linux" && kind != "" {
		c.warnings.add("nodes of these kinds became keiro routers", kind)
	}
	n.Zone, n.Config = inherited("labels", "keiro-zone"), inherited("env", "KEIRO_CONFIG")
	if n.Config == "" && file != "" {
		labName := "clab-" + c.name
		file = strings.NewReplacer("__clabNodeName__", name, "__clabLabName__", labName,
			"__clabDir__", labName, "__clabNodeDir__", labName+"/"+name).Replace(file)
		var err error
		if n.Config, err = c.folder.read(file); err != nil {
			return fmt.Errorf("the config of %s: %w", brief(name), err)
		}
	}
	if c.configBytes += len(n.Config) + len(n.Zone); c.configBytes > MaxFileBytes {
		return fmt.Errorf("the nodes' configs together are past the limit of %d MiB", MaxFileBytes>>20)
	}
	return c.declare(name, n)
}

// study checks a group of settings, once however many nodes share it, and finds
// the config file that it binds.
func (c *containerlab) study(layer *tree, node string) error {
	if _, known := c.bound[layer]; known {
		return nil
	}
	env, binds := layer.get("env"), layer.get("binds")
	if err := cmp.Or(
		layer.expect(yaml.MappingNode, "the settings of "+node), env.expect(yaml.MappingNode, "env"),
		env.get("KEIRO_CONFIG").expect(yaml.ScalarNode, "KEIRO_CONFIG"),
		layer.get("labels").expect(yaml.MappingNode, "labels"), binds.expect(yaml.SequenceNode, "binds"),
	); err != nil {
		return err
	}
	if max(len(layer.get("kind").text()), len(layer.get("group").text())) > maxNameBytes {
		return layer.errorf("the name of a kind or group is longer than %d bytes", maxNameBytes)
	}
	// A router in a namespace has whatever the last three grant a container.
	used := []string{"kind", "group", "labels", "env", "binds", "privileged", "cap-add", "devices"}
	if !slices.ContainsFunc(layer.get("sysctls").names(), func(name string) bool { return !ownSysctl().MatchString(name) }) {
		used = append(used, "sysctls")
	}
	if strings.Contains(layer.get("image").text(), "keiro") {
		used = append(used, "image")
	}
	c.ignoreOthers(layer, "", used...)
	if slices.ContainsFunc(env.names(), func(name string) bool { return name != "KEIRO_CONFIG" }) {
		c.warnings.add(warnIgnored, "env")
	}
	c.bound[layer] = ""
	for _, bind := range binds.list() {
		from, to, _ := strings.Cut(bind.text(), ":")
		switch to, _, _ = strings.Cut(to, ":"); path.Clean(to) {
		case configPath:
			c.bound[layer] = clip(from, maxPathBytes)
		case path.Dir(configPath):
			c.bound[layer] = cmp.Or(c.bound[layer], path.Join(clip(from, maxPathBytes), path.Base(configPath)))
		default:
			c.warnings.add(warnIgnored, "binds")
		}
	}
	return nil
}
