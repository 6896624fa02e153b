// Package peer knows how to find, configure and start other routing daemons, so
// that they keep all their files in one folder. Labs and comparisons share it.
package peer

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
)

// Launcher starts one kind of router.
type Launcher struct {
	Name string
	// ConfigFile is the config's name in the router's folder.
	ConfigFile string
	// Origin is what "ip route" calls the routes that it installs, by OSPF if it
	// speaks that.
	Origin string
	// KeiroMetric, unless 0, is what keiro's kernel routes need beside this router,
	// for it to install a route of its own to the same prefix.
	KeiroMetric uint32
	// Shadows lists the machine's folders that no flag keeps the router or its
	// tools out of. Its own folder is mounted over them, for its node alone.
	Shadows []string
	// Client, if set, returns the start of a command that asks the router in a folder.
	// It serves where one of Shadows is missing, as it is until the machine's own service runs.
	Client func(dir string) []string
	// Steps returns what to start, in order, for a router with a folder and a config.
	Steps func(dir, config string) ([]Step, error)
	// Config writes a config for a router's place in a network.
	Config func(Site) string
}

// Step is one program of a router.
type Step struct {
	Name string
	Args []string
	// Awaits names the files that must be in the router's folder before it starts.
	Awaits []string
	// Once marks a program that ends when it has done its work.
	Once bool
}

// Find returns the launcher of a name in topo.Routers, or nil.
func Find(name string) *Launcher {
	all := []*Launcher{&FRR, &BIRD, &Babeld}
	if i := slices.IndexFunc(all, func(l *Launcher) bool { return l.Name == name }); i >= 0 {
		return all[i]
	}
	return nil
}

// Dirs holds where packages put daemons that a user's PATH leaves out.
var Dirs = []string{"/usr/sbin", "/usr/local/sbin", "/usr/lib/frr", "/usr/libexec/frr"}

// packages holds Debian's package for a program, where that has another name.
var packages = map[string]string{"zebra": "frr", "vtysh": "frr", "bfdd": "frr", "ospfd": "frr", "bird": "bird2"}

// Locate returns the path of a program.
func Locate(name string) (string, error) {
	if path, err := exec.LookPath(name); err == nil {
		return path, nil
	}
	for _, dir := range Dirs {
		if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
			return path, nil
		}
	}
	return "", missing(name, packages[name])
}

func missing(program, pkg string) error {
	if pkg == "" {
		pkg = program
	}
	return fmt.Errorf("the program %s is not installed; on Debian it is in the package %s", program, pkg)
}
