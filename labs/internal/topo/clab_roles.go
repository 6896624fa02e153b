package topo

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"keiro/internal/lazy"
	"keiro/internal/mistake"
	"keiro/internal/yamltree"
)

// roleLabel says what a node is, whatever its kind and image.
const roleLabel = "keiro-role"

// ShapeCommand is how an exported lab gives a link what its vars state.
const ShapeCommand = "keiro lab netem"

// routerImage matches the images of Linux nodes that are no plain hosts.
var routerImage = lazy.Regexp(`(?i)keiro|frr|bird|babel|quagga|bgp|vyos|holo`)

// chooseRole makes a node a host or another router, or leaves it a keiro router.
// configured says that the file gives it a config for keiro.
func (c *containerlab) chooseRole(n *Node, name, role, kind, image string, configured bool) error {
	linux := kind == "linux" || kind == ""
	plain := linux && !configured && !routerImage().MatchString(image)
	switch role = strings.ToLower(brief(role)); {
	case role == "host", role == "" && plain && c.options.LinuxHosts:
		n.Host = true
	case slices.Contains(Routers, role):
		n.Router = role
	case role != "" && role != "keiro":
		return fmt.Errorf("%s has the unknown %s %q%s", brief(name), roleLabel, role, mistake.Suggest(role, append([]string{"host", "keiro"}, Routers...)))
	case role != "":
	case plain && image != "":
		c.warnings.add("these plain Linux nodes became keiro routers (--linux-hosts makes them hosts)", name)
	case !linux:
		c.warnings.add("nodes of these kinds became keiro routers", kind)
		fallthrough
	case image != "" && !strings.Contains(image, "keiro"):
		c.warnings.add("these nodes became keiro routers, and their own images do not run", name)
	}
	return nil
}

// commands returns a node's exec commands as words, if they were asked for. As in
// containerlab, those of all its layers add up, from the weakest on.
func (c *containerlab) commands(name string, layers []*yamltree.Node) (commands [][]string, err error) {
	for _, layer := range slices.Backward(layers) {
		list := slices.DeleteFunc(slices.Clone(layer.Get("exec").List()), func(line *yamltree.Node) bool {
			return strings.HasPrefix(line.Text(), ShapeCommand+" ")
		})
		if len(list) > 0 && !c.options.Exec {
			c.warnings.add("the exec commands of these nodes were not run (--exec runs them, on this machine's files)", name)
			return nil, nil
		}
		for _, line := range list {
			if c.configBytes += len(line.Text()) + 1; c.configBytes > MaxFileBytes {
				return nil, fmt.Errorf("the nodes' commands together are past the limit of %d MiB", MaxFileBytes>>20)
			}
			words, err := splitWords(line.Text())
			if err != nil {
				return nil, line.Errorf("an exec command of %s: %v", brief(name), err)
			}
			if len(words) > 0 {
				commands = append(commands, words)
			}
		}
	}
	return commands, nil
}

// splitWords follows a shell's quotes and backslashes, and nothing else of it.
func splitWords(line string) (words []string, err error) {
	var word strings.Builder
	var quote rune
	begun, escaped := false, false
	for _, r := range line + " " {
		switch {
		case escaped:
			word.WriteRune(r)
			escaped = false
		case r == '\\' && quote != '\'':
			begun, escaped = true, true
		case quote != 0 && r == quote:
			quote = 0
		case quote == 0 && (r == '"' || r == '\''):
			begun, quote = true, r
		case quote != 0 || !unicode.IsSpace(r):
			word.WriteRune(r)
			begun = true
		case begun:
			words, begun = append(words, word.String()), false
			word.Reset()
		}
	}
	if begun {
		return nil, errors.New("a quote is not closed, or a backslash ends the line")
	}
	return words, nil
}
