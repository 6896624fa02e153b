package demand

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"keiro/internal/mistake"
	"keiro/proto"
	"keiro/proto/internal/filter"
)

// Config is the "demand" section of the config.
type Config struct {
	// Manager lets this node answer queries. Of the managers that can reach each
	// other, the one with the lowest id does.
	Manager bool `json:"manager"`
	// Idle is how long a route outlives its last packet.
	Idle Duration `json:"idle"`
}

// Duration is a time that is written with its unit, such as "90s".
type Duration time.Duration

// MarshalText implements [encoding.TextMarshaler].
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	if err != nil {
		return fmt.Errorf("%q is not a time; write it with a unit, such as 90s or 5m", text)
	}
	*d = Duration(parsed)
	return nil
}

const (
	defaultIdle = time.Minute
	// Traffic is reported once a second, so a shorter limit would cut live flows.
	minIdle = 2 * time.Second
	maxIdle = 24 * time.Hour
)

// Validate implements [proto.Validator].
func (c *Config) Validate() error {
	if idle := time.Duration(c.Idle); idle < minIdle || idle > maxIdle {
		return mistake.Blame("idle", "%v is out of range; write a time from 2s to 24h", idle)
	}
	return nil
}

// settings is the config in force.
type settings struct {
	proto.Config
	// candidate and idle are the "manager" and "idle" keys.
	candidate bool
	idle      time.Duration
	filter    filter.Filter
}

func newSettings(c proto.Config) settings {
	s := settings{Config: c, idle: defaultIdle, filter: filter.Of(&c)}
	if options, ok := c.Options.(*Config); ok && options != nil {
		s.candidate = options.Manager
		if options.Idle > 0 {
			s.idle = time.Duration(options.Idle)
		}
	}
	return s
}

// owns reports whether addr lies in a prefix that this node announces.
func (s *settings) owns(addr netip.Addr) bool {
	return slices.ContainsFunc(s.Announce, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// usable reports whether the config allows a route to p.
func (s *settings) usable(p netip.Prefix) bool {
	return s.Accepts(p) && !slices.Contains(s.Announce, p)
}

func (s *settings) overLimit(routes int) bool { return s.MaxPrefixes > 0 && routes > s.MaxPrefixes }
