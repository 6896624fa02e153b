package zone

import (
	"fmt"
	"math"
	"net"
	"slices"
	"strconv"

	"keiro/internal/mistake"
	"keiro/internal/wire"
	"keiro/proto"
)

// Config is the "zone" section of the config. With no key set, the node is in
// the zone "default".
type Config struct {
	// ID names the zone outright.
	ID string `json:"id,omitempty"`
	// Position is x and y. With GPSD they are longitude and latitude, and hold
	// until the first fix.
	Position []float64 `json:"position,omitempty"`
	// Size is the side of a zone's square, in the units of Position. Zero means
	// 100.
	Size float64 `json:"size,omitempty"`
	// Margin is how far a node must be outside its square to leave the zone.
	// Nil means a tenth of Size.
	Margin *float64 `json:"margin,omitempty"`
	// GPSD is the host and port of a gpsd that supplies the position.
	GPSD string `json:"gpsd,omitempty"`
	// Mode is how the paths of this node's traffic are chosen: "best", which
	// is the default, or for comparison "xzhls" or "zhls".
	Mode string `json:"mode,omitempty"`
	// Backups is the most backup paths to keep for a destination. Nil means 2.
	Backups *int `json:"backups,omitempty"`
}

const (
	defaultZone    = "default"
	defaultSize    = 100
	defaultBackups = 2
	maxBackups     = 4
	// maxCell keeps a square's number exact in a float64.
	maxCell = 1e15
)

type mode uint8

const (
	// modeBest adds the best crossings to the zone paths of modeXZHLS.
	modeBest mode = iota
	// modeXZHLS weighs the costs across zones, and leaves by the nearest gateway.
	modeXZHLS
	// modeZHLS takes the fewest zones, and has no backup.
	modeZHLS
)

var modeNames = []string{modeBest: "best", modeXZHLS: "xzhls", modeZHLS: "zhls"}

// Validate names the key that is wrong, if any.
func (c *Config) Validate() error {
	switch {
	case len(c.ID) > wire.MaxName || wire.Printable(c.ID) != c.ID:
		return mistake.Blame("id", "must be printable text of at most %d bytes", wire.MaxName)
	case c.ID != "" && (c.Position != nil || c.GPSD != ""):
		return mistake.Blame("id", "names the zone outright, so remove either it or position and gpsd")
	case !(c.Size >= 0) || math.IsInf(c.Size, 0):
		return mistake.Blame("size", "must be a number above 0")
	case c.Margin != nil && !(*c.Margin >= 0 && *c.Margin <= c.size()):
		return mistake.Blame("margin", "must be from 0 to the size, %g", c.size())
	case c.Mode != "" && !slices.Contains(modeNames, c.Mode):
		return mistake.Blame("mode", "unknown mode %q%s", c.Mode, mistake.Suggest(c.Mode, modeNames))
	case c.Backups != nil && (*c.Backups < 0 || *c.Backups > maxBackups):
		return mistake.Blame("backups", "must be from 0 to %d", maxBackups)
	case c.GPSD != "" && !hostAndPort(c.GPSD):
		return mistake.Blame("gpsd", "%q is not a host and port, such as 127.0.0.1:2947", c.GPSD)
	case c.GPSD != "" && c.Size == 0:
		return mistake.Blame("gpsd", "needs size, the side of a zone in degrees; 0.01 is about a kilometre")
	}
	if c.Position != nil {
		if err := c.checkPosition(c.Position); err != nil {
			return mistake.Blame("position", "%v", err)
		}
	}
	return nil
}

func hostAndPort(address string) bool {
	host, port, err := net.SplitHostPort(address)
	number, portErr := strconv.ParseUint(port, 10, 16)
	return err == nil && portErr == nil && host != "" && number > 0
}

func (c *Config) checkPosition(position []float64) error {
	if len(position) != 2 {
		return fmt.Errorf("needs two numbers, as in [120, 40], and has %d", len(position))
	}
	for _, v := range position {
		if !(math.Abs(v/c.size()) < maxCell) {
			return fmt.Errorf("%g is out of range for zones of size %g", v, c.size())
		}
	}
	return nil
}

func (c *Config) size() float64 {
	if c.Size == 0 {
		return defaultSize
	}
	return c.Size
}

func (c *Config) margin() float64 {
	if c.Margin == nil {
		return c.size() / 10
	}
	return *c.Margin
}

func (c *Config) mode() mode { return mode(max(slices.Index(modeNames, c.Mode), 0)) }

func (c *Config) backups() int {
	switch {
	case c.mode() == modeZHLS:
		return 0
	case c.Backups == nil:
		return defaultBackups
	}
	return *c.Backups
}

// settings is the config in force.
type settings struct {
	proto.Config
	options Config
}

func newSettings(c proto.Config) settings {
	s := settings{Config: c}
	if options, ok := c.Options.(*Config); ok && options != nil {
		s.options = *options
	}
	return s
}
