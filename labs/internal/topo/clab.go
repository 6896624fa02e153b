package topo

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"keiro/internal/lazy"
	"keiro/internal/mistake"
	"keiro/internal/yamltree"
)

const (
	// maxLabBytes bounds a containerlab file, before and after its expansion.
	maxLabBytes = 4 << 20

	warnIgnored = "containerlab settings that do not apply were ignored"
)

// configPaths holds where keiro, and each of Routers, finds its config in a container.
var configPaths = map[string]string{
	"": "/etc/keiro/keiro.yaml", "frr": "/etc/frr/frr.conf", "bird": "/etc/bird/bird.conf", "babeld": "/etc/babeld.conf",
}

// ownSysctl matches the sysctls that the daemon sets itself where it may.
var ownSysctl = lazy.Regexp(`\.(ip_forward|forwarding|rp_filter|ignore_routes_with_linkdown)$`)

// containerlab reads a containerlab topology file.
type containerlab struct {
	*draft
	folder   *folder
	topology *yamltree.Node
	// bound holds the config files that each group of settings binds, by router.
	bound       map[*yamltree.Node]map[string]string
	configBytes int
}

func readContainerlab(d *draft, text string) error {
	if len(text) > maxLabBytes {
		return fmt.Errorf("%w for containerlab", tooLarge(maxLabBytes))
	}
	c := containerlab{draft: d, folder: newFolder(d), bound: map[*yamltree.Node]map[string]string{}}
	expanded, err := render(c.folder, text)
	if err != nil {
		return err
	}
	if expanded, err = substitute(expanded); err == nil {
		err = c.read(expanded)
	}
	if at, found := placeOf(err); found && strings.Contains(text, "{{") {
		return fmt.Errorf("line %d of the template's output: %w", at.line, at.error)
	}
	return err
}

func (c *containerlab) read(text string) error {
	top, err := yamltree.Parse(text, yamltree.Limits{Bytes: MaxFileBytes, Depth: maxDepth})
	if err != nil {
		return err
	}
	if c.topology = top.Get("topology"); c.topology == nil {
		return fmt.Errorf(`%w: a containerlab file lists them under "topology" and "nodes"`, errNoNode)
	}
	c.name = top.Get("name").Text()
	nodes, links := c.topology.Get("nodes"), c.topology.Get("links")
	if err := cmp.Or(
		c.topology.Expect(yamltree.Mapping, "topology"),
		nodes.Expect(yamltree.Mapping, "nodes"), links.Expect(yamltree.Sequence, "links"),
	); err != nil {
		return err
	}
	c.ignoreOthers(top, "", "name", "topology")
	sections := []string{"defaults", "kinds", "groups", "nodes", "links"}
	for _, key := range c.topology.Keys() {
		if !slices.Contains(sections, key) {
			return fmt.Errorf(`unknown key %q under "topology"%s`, brief(key), mistake.Suggest(brief(key), sections))
		}
	}
	for _, name := range nodes.Keys() {
		if err := c.node(name, nodes.Get(name)); err != nil {
			return err
		}
	}
	for _, link := range links.List() {
		if link.Null() {
			continue
		}
		if err := c.edge(link); err != nil {
			return atLine(link.Line(), err)
		}
	}
	return nil
}

// ignoreOthers warns of the keys of t that are not among those used.
func (c *containerlab) ignoreOthers(t *yamltree.Node, prefix string, used ...string) {
	for _, key := range t.Keys() {
		if !slices.Contains(used, key) {
			c.warnings.add(warnIgnored, prefix+key)
		}
	}
}

// layers returns a node's kind, and its settings from the strongest to the
// weakest: its own, its group's, its kind's and the defaults.
func (c *containerlab) layers(own *yamltree.Node) (kind string, layers []*yamltree.Node) {
	defaults, kinds, groups := c.topology.Get("defaults"), c.topology.Get("kinds"), c.topology.Get("groups")
	groupOf := func(t *yamltree.Node) *yamltree.Node { return groups.Get(t.Get("group").Text()) }
	kind = cmp.Or(own.Get("kind"), groupOf(own).Get("kind"), groupOf(defaults).Get("kind"), defaults.Get("kind")).Text()
	group := groups.Get(cmp.Or(own.Get("group"), kinds.Get(kind).Get("group"), defaults.Get("group")).Text())
	return kind, []*yamltree.Node{own, group, kinds.Get(kind), defaults}
}

func (c *containerlab) node(name string, own *yamltree.Node) error {
	kind, layers := c.layers(own)
	var image string
	for _, layer := range layers {
		if err := c.study(layer, name); err != nil {
			return err
		}
		image = cmp.Or(image, clip(layer.Get("image").Text(), maxNameBytes))
	}
	configFile := func(router string) (file string) {
		for _, layer := range layers {
			file = cmp.Or(file, c.bound[layer][router])
		}
		return file
	}
	inherited := func(section, key string) string {
		for _, layer := range layers {
			if value := layer.Get(section).Get(key); value != nil {
				return value.Text()
			}
		}
		return ""
	}
	n := Node{LAN: kind == "bridge" || kind == "ovs-bridge"}
	if c.position(&n, name, inherited("labels", "graph-posX"), inherited("labels", "graph-posY")); !n.Placed {
		c.position(&n, name, inherited("labels", "graph-geoCoordinateLng"), inherited("labels", "graph-geoCoordinateLat"))
		n.Geographic = n.Placed
	}
	if n.LAN {
		return c.declare(name, n)
	}
	n.Zone, n.Config = inherited("labels", "keiro-zone"), inherited("env", "KEIRO_CONFIG")
	if err := c.chooseRole(&n, name, inherited("labels", roleLabel), kind, image, n.Config+configFile("") != ""); err != nil {
		return err
	}
	if n.Host || n.Router != "" {
		n.Config = ""
	}
	if file := configFile(n.Router); n.Config == "" && file != "" && !n.Host {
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
	commands, err := c.commands(name, layers)
	if err := cmp.Or(err, c.declare(name, n)); err != nil {
		return err
	}
	c.nodes[c.byID[tidy(name)]].exec = commands
	return nil
}

// study checks a group of settings, once however many nodes share it, and finds
// the config files that it binds.
func (c *containerlab) study(layer *yamltree.Node, node string) error {
	if _, known := c.bound[layer]; known {
		return nil
	}
	env, binds := layer.Get("env"), layer.Get("binds")
	if err := cmp.Or(
		layer.Expect(yamltree.Mapping, "the settings of "+node), env.Expect(yamltree.Mapping, "env"),
		env.Get("KEIRO_CONFIG").Expect(yamltree.Scalar, "KEIRO_CONFIG"),
		layer.Get("labels").Expect(yamltree.Mapping, "labels"), binds.Expect(yamltree.Sequence, "binds"),
	); err != nil {
		return err
	}
	if max(len(layer.Get("kind").Text()), len(layer.Get("group").Text())) > maxNameBytes {
		return layer.Errorf("the name of a kind or group is longer than %d bytes", maxNameBytes)
	}
	// A router in a namespace has whatever the last three grant a container.
	used := []string{"kind", "group", "labels", "env", "binds", "exec", "image", "privileged", "cap-add", "devices"}
	if !slices.ContainsFunc(layer.Get("sysctls").Keys(), func(name string) bool { return !ownSysctl().MatchString(name) }) {
		used = append(used, "sysctls")
	}
	if layer.Get("labels").Get(roleLabel).Text() == "host" {
		used = append(used, "entrypoint", "cmd") // they keep an exported host's daemon from starting
	}
	c.ignoreOthers(layer, "", used...)
	if slices.ContainsFunc(env.Keys(), func(name string) bool { return name != "KEIRO_CONFIG" }) {
		c.warnings.add(warnIgnored, "env")
	}
	files := map[string]string{}
	c.bound[layer] = files
	for _, bind := range binds.List() {
		from, to, _ := strings.Cut(bind.Text(), ":")
		to, _, _ = strings.Cut(to, ":")
		known := false
		for router, file := range configPaths {
			if path.Clean(to) == file {
				files[router], known = clip(from, maxPathBytes), true
			} else if path.Clean(to) == path.Dir(file) && path.Dir(file) != "/etc" {
				files[router], known = cmp.Or(files[router], path.Join(clip(from, maxPathBytes), path.Base(file))), true
			}
		}
		// Another router's config applies only where a label asks for that router.
		if !known || files[""] == "" && layer.Get("labels").Get(roleLabel) == nil {
			c.warnings.add(warnIgnored, "binds")
		}
	}
	return nil
}
