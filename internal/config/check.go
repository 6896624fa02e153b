package config

import (
	"errors"
	"fmt"
	"math"
	"net"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/internal/catalog"
	"keiro/internal/cidr"
	"keiro/internal/link"
	"keiro/internal/mistake"
	"keiro/internal/wire"
	"keiro/proto"
)

func at(list string, i int) string { return fmt.Sprintf("%s[%d]", list, i) }

// check fills in the remaining defaults, and returns the first mistake.
func (c *Config) check(dir string) error {
	if c.Interfaces == nil {
		c.Interfaces = []Interface{{Name: defaultInterfaces, Cost: Cost{Value: DefaultCost, Unstated: true}}}
	}
	if len(c.Protocols) == 0 {
		def, err := catalog.Find(catalog.Default)
		if err != nil {
			return err
		}
		c.Protocols = Protocols{choose(def)}
	}
	for _, step := range []func() error{c.checkNode, c.checkInterfaces, c.checkPrefixes, c.checkProtocols, c.checkBorder, c.checkLimits} {
		if err := step(); err != nil {
			return err
		}
	}
	if err := c.loadKeys(dir); err != nil {
		return err
	}
	for _, k := range c.Keys {
		if len(k.Secret) < shortestSecret {
			c.warnings = append(c.warnings, fmt.Sprintf(`key %d is shorter than %d bytes, so it can be guessed from one captured datagram; make one with "head -c 24 /dev/urandom | base64"`, k.ID, shortestSecret))
		}
	}
	return c.checkKeys()
}

const shortestSecret = 16

func (c *Config) checkNode() error {
	dataplanes := []string{"auto", "ebpf", "userspace"}
	switch interval := c.Liveness.Interval; {
	case c.Name == "" || len(c.Name) > wire.MaxName || wire.Printable(c.Name) != c.Name:
		return mistake.Blame("name", "a name is 1 to %d bytes of printable text", wire.MaxName)
	case !slices.Contains(dataplanes, c.Dataplane):
		return mistake.Blame("dataplane", "unknown forwarder %q%s", c.Dataplane, mistake.Suggest(c.Dataplane, dataplanes))
	case interval < link.MinInterval || interval > link.MaxInterval || interval%time.Millisecond != 0:
		return mistake.Blame("liveness.interval", "%v is not whole milliseconds from %v to %v", interval, link.MinInterval, link.MaxInterval)
	case c.Liveness.Misses < 2 || c.Liveness.Misses > 1000:
		return mistake.Blame("liveness.misses", "%d is not from 2 to 1000", c.Liveness.Misses)
	case c.Table == unix.RT_TABLE_UNSPEC || c.Table == unix.RT_TABLE_LOCAL:
		return mistake.Blame("table", "table %d is the kernel's own; the main table is %d", c.Table, unix.RT_TABLE_MAIN)
	case c.Metric < fib.Metric || c.Metric >= math.MaxInt32:
		return mistake.Blame("metric", "%d is not from %d to %d; lower ones are left to other programs' routes", c.Metric, fib.Metric, math.MaxInt32-1)
	}
	if c.Metrics.Listen != "" {
		_, port, err := net.SplitHostPort(c.Metrics.Listen)
		if _, numberErr := strconv.ParseUint(port, 10, 16); err != nil || numberErr != nil {
			return mistake.Blame("metrics.listen", "%q is not an address with a port, such as 127.0.0.1:9647", c.Metrics.Listen)
		}
	}
	return nil
}

func checkPattern(pattern string) error {
	_, err := path.Match(pattern, "")
	switch {
	case pattern == "":
		return errors.New("an interface needs a name")
	case err != nil:
		return fmt.Errorf("%q is not a valid pattern; is a ] missing?", pattern)
	case strings.ContainsAny(pattern, " \t/"):
		return fmt.Errorf("%q cannot be an interface's name; write several as a list, such as [eth1, eth2]", pattern)
	case len(pattern) >= unix.IFNAMSIZ && !strings.ContainsAny(pattern, "*?["):
		return fmt.Errorf("%q is longer than the %d bytes of an interface's name", pattern, unix.IFNAMSIZ-1)
	}
	return nil
}

func (c *Config) checkInterfaces() error {
	for i, iface := range c.Interfaces {
		c.Interfaces[i].Cost.Unstated = iface.Cost.Unstated && c.runsStandard()
		if err := checkPattern(iface.Name); err != nil {
			return mistake.Blame(at("interfaces", i), "%v", err)
		}
		for j, addr := range iface.Neighbors {
			key := at(at("interfaces", i)+".neighbors", j)
			if !addr.Is6() || !addr.IsLinkLocalUnicast() || addr.Is4In6() {
				return mistake.Blame(key, "%s is not an IPv6 link-local address, such as fe80::2", addr)
			}
			if iface.Passive {
				return mistake.Blame(key, "a passive interface has no neighbours")
			}
		}
	}
	// An entry for one interface wins over a pattern, wherever it stands.
	isPattern := func(i Interface) int { return min(strings.IndexAny(i.Name, "*?[")+1, 1) }
	slices.SortStableFunc(c.Interfaces, func(a, b Interface) int { return isPattern(a) - isPattern(b) })
	for i, source := range c.Redistribute {
		if source.From == nil {
			return mistake.Blame(at("redistribute", i), `say which routes, as in "from: static"`)
		}
		for j, pattern := range source.Interfaces {
			if err := checkPattern(pattern); err != nil {
				return mistake.Blame(at(at("redistribute", i)+".interfaces", j), "%v", err)
			}
		}
	}
	return nil
}

func (c *Config) checkPrefixes() error {
	for i, p := range c.Networks {
		if !proto.Routable(p) {
			return mistake.Blame(at("networks", i), "%s is not a routable range", p)
		}
	}
	for i, p := range c.Announce {
		if !proto.Routable(p) {
			return mistake.Blame(at("announce", i), "%s is not a routable range", p)
		}
		if len(c.Networks) > 0 && !cidr.WithinAny(p, c.Networks) {
			return mistake.Blame(at("announce", i), "%s is outside networks %v, so other nodes would refuse it", p, c.Networks)
		}
	}
	return nil
}

func (c *Config) checkProtocols() error {
	for _, choice := range c.Protocols {
		key := "protocols." + choice.Definition.Name
		if choice.Definition.Catches && len(c.Networks) == 0 {
			return mistake.Blame(key, `it needs the ranges to catch traffic for; add a line such as "networks: [10.255.0.0/16]"`)
		}
		validator, ok := choice.Options.(proto.Validator)
		if !ok {
			continue
		}
		var blamed *proto.ConfigError
		if err := validator.Validate(); errors.As(err, &blamed) {
			return mistake.Blame(strings.TrimSuffix(key+"."+blamed.Key, "."), "%s", blamed.Problem)
		} else if err != nil {
			return mistake.Blame(key, "%v", err)
		}
	}
	return nil
}

func (c *Config) checkLimits() error {
	const minQueue = 2 * proto.MaxMessage
	switch {
	case c.Limits.Neighbors < 1:
		return mistake.Blame("limits.neighbors", "it must be at least 1")
	case c.Limits.Prefixes < 1:
		return mistake.Blame("limits.prefixes", "it must be at least 1")
	case c.Limits.QueuedBytes < minQueue:
		return mistake.Blame("limits.queued_bytes", "it must be at least %d", minQueue)
	}
	return nil
}

func (c *Config) loadKeys(dir string) error {
	if len(c.Keys) > link.MaxKeys {
		return mistake.Blame(at("keys", link.MaxKeys), "at most %d keys can be in use at once", link.MaxKeys)
	}
	for i := range c.Keys {
		k, key := &c.Keys[i], at("keys", i)
		if slices.ContainsFunc(c.Keys[:i], func(other Key) bool { return other.ID == k.ID }) {
			return mistake.Blame(key+".id", "two keys have the id %d", k.ID)
		}
		if (k.Secret == "") == (k.File == "") {
			return mistake.Blame(key, "a key takes either a secret or a file")
		}
		if k.File == "" {
			continue
		}
		if !filepath.IsAbs(k.File) {
			k.File = filepath.Join(dir, k.File)
		}
		data, err := readFile(k.File)
		if err != nil {
			return mistake.Blame(key+".file", "%v", err)
		}
		if k.Secret = Secret(strings.TrimSpace(strings.TrimPrefix(string(data), "\ufeff"))); k.Secret == "" {
			return mistake.Blame(key+".file", "%s is empty", k.File)
		}
	}
	return nil
}
