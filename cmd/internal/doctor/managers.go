package doctor

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"keiro/internal/sorted"
)

// checkManagers looks for the network managers that run in this namespace. Each
// is read through its own view of the files.
func checkManagers(h *host) {
	here, _ := os.Readlink("/proc/thread-self/ns/net")
	processes, _ := filepath.Glob("/proc/[0-9]*")
	for _, process := range processes {
		name, _ := os.ReadFile(process + "/comm")
		check := map[string]func(*host, string){"systemd-network\n": checkNetworkd, "NetworkManager\n": checkNetworkManager}[string(name)]
		if there, _ := os.Readlink(process + "/ns/net"); check != nil && there == here {
			check(h, process+"/root")
		}
	}
}

func checkNetworkd(h *host, root string) {
	keys := []string{"ManageForeignRoutes", "ManageForeignNextHops", "ManageForeignRoutingPolicyRules"}
	// Drop-ins apply in the order of their names, and of one name the last folder's.
	dropIns, main := map[string]string{}, ""
	for _, folder := range []string{"/usr/lib", "/usr/local/lib", "/run", "/etc"} {
		file := root + folder + "/systemd/networkd.conf"
		if _, err := os.Stat(file); err == nil {
			main = file
		}
		files, _ := filepath.Glob(file + ".d/*.conf")
		for _, file := range files {
			dropIns[filepath.Base(file)] = file
		}
	}
	settings := readSettings(main, map[string]string{})
	for _, name := range sorted.Keys(dropIns) {
		readSettings(dropIns[name], settings)
	}
	if !slices.ContainsFunc(keys, func(key string) bool { return !slices.Contains([]string{"no", "false", "off", "0"}, settings[key]) }) {
		return
	}
	manages := false
	for _, l := range h.used {
		state := readSettings(fmt.Sprintf("%s/run/systemd/netif/links/%d", root, l.Index), map[string]string{})
		manages = manages || state["ADMIN_STATE"] != "unmanaged"
	}
	h.find(problemIf(manages), "systemd-networkd deletes the routes, next hops and rules of other programs",
		"whenever it restarts or configures an interface, traffic is lost until keiro has put them back",
		`mkdir -p /etc/systemd/networkd.conf.d && printf '[Network]\n`+strings.Join(keys, `=no\n`)+
			`=no\n' >/etc/systemd/networkd.conf.d/keiro.conf  # then restart networkd`)
}

func checkNetworkManager(h *host, root string) {
	for _, l := range h.active {
		if readSettings(fmt.Sprintf("%s/run/NetworkManager/devices/%d", root, l.Index), map[string]string{})["managed"] == "true" {
			h.find(Warning, "NetworkManager manages "+l.Name,
				"when it gives up on DHCP or activates the interface anew, it removes the link-local address and keiro's routes there",
				"nmcli device set "+l.Name+" managed no")
		}
	}
}

// readSettings adds a file's lines of key=value to settings, in lower case.
func readSettings(path string, settings map[string]string) map[string]string {
	data, _ := os.ReadFile(path)
	for line := range strings.Lines(string(data)) {
		if key, value, found := strings.Cut(line, "="); found {
			settings[strings.TrimSpace(key)] = strings.ToLower(strings.TrimSpace(value))
		}
	}
	return settings
}
