package babel

import (
	"fmt"
	"path"
	"slices"
	"time"

	"keiro/proto"
)

// Config is the "babel" section of a node's config.
type Config struct {
	// Interfaces holds the patterns of the interfaces to speak on. None means all.
	Interfaces []string `json:"interfaces,omitempty"`
	// Wireless holds the patterns of those whose cost follows their loss, and on
	// which two neighbours may not hear each other.
	Wireless []string `json:"wireless,omitempty"`
	// HelloInterval is zero for the node's liveness interval.
	HelloInterval Interval `json:"hello_interval,omitempty"`
	// UpdateInterval is the time between full updates. Zero means 16 s, or four
	// hellos if that is longer.
	UpdateInterval Interval `json:"update_interval,omitempty"`
	// CostDivisor scales the interfaces' costs down, as a metric has 16 bits.
	CostDivisor uint32 `json:"cost_divisor,omitempty"`
	// V4ViaV6 announces IPv4 prefixes on interfaces that have no IPv4 address.
	V4ViaV6 bool `json:"v4_via_v6"`
	// MAC is "hmac-sha256" or "blake2s128".
	MAC string `json:"mac,omitempty"`
	// HexKeys says that the secrets are written in hexadecimal.
	HexKeys bool `json:"hex_keys,omitempty"`
	// AcceptUnauthenticated signs what is sent, and checks nothing that arrives.
	AcceptUnauthenticated bool `json:"accept_unauthenticated,omitempty"`
}

// Interval is a duration that is written as text, such as "4s".
type Interval time.Duration

// MarshalText writes what UnmarshalText reads.
func (i Interval) MarshalText() ([]byte, error) { return []byte(time.Duration(i).String()), nil }

// UnmarshalText reads a duration that Babel's messages can carry.
func (i *Interval) UnmarshalText(text []byte) error {
	d, err := time.ParseDuration(string(text))
	if err != nil || d < centisecond || d > maxInterval {
		return fmt.Errorf("%q is not a time from 10ms to 10m, such as 4s", text)
	}
	*i = Interval(d)
	return nil
}

const (
	centisecond = 10 * time.Millisecond
	maxInterval = 10 * time.Minute
	// The defaults of appendix B.
	usualHello  = 4 * time.Second
	usualUpdate = 16 * time.Second
)

func defaults() *Config { return &Config{CostDivisor: 1, V4ViaV6: true, MAC: hmacSHA256} }

// Validate checks the keys that their types do not.
func (c *Config) Validate() error {
	for _, list := range []struct {
		key      string
		patterns []string
	}{{"interfaces", c.Interfaces}, {"wireless", c.Wireless}} {
		for i, pattern := range list.patterns {
			if _, err := path.Match(pattern, ""); err != nil || pattern == "" {
				return &proto.ConfigError{Key: fmt.Sprintf("%s[%d]", list.key, i), Problem: fmt.Sprintf("%q is neither an interface's name nor a pattern", pattern)}
			}
		}
	}
	switch {
	case c.CostDivisor == 0:
		return &proto.ConfigError{Key: "cost_divisor", Problem: "it must be at least 1"}
	case c.MAC != hmacSHA256 && c.MAC != blake2s128:
		return &proto.ConfigError{Key: "mac", Problem: fmt.Sprintf("%q is neither %s nor %s", c.MAC, hmacSHA256, blake2s128)}
	}
	return nil
}

// ValidateKey checks that a secret suits the MAC.
func (c *Config) ValidateKey(secret []byte) error {
	_, err := c.newMAC(secret)
	return err
}

func matches(patterns []string, name string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		matched, _ := path.Match(pattern, name)
		return matched || pattern == name
	})
}

// timing holds the intervals in force.
type timing struct {
	hello, update time.Duration
	// window is the j of "two out of the last j hellos" (appendix A.2.1).
	window int
}

func (c *Config) timing(node *proto.Config) timing {
	t := timing{hello: time.Duration(c.HelloInterval), update: time.Duration(c.UpdateInterval), window: min(max(node.Misses, 3), historySize)}
	if t.hello == 0 {
		t.hello = node.Liveness
	}
	if t.hello == 0 {
		t.hello = usualHello
	}
	t.hello = max(t.hello.Truncate(centisecond), centisecond)
	if t.update == 0 {
		t.update = min(max(usualUpdate, 4*t.hello), maxInterval)
	}
	return t
}

// centiseconds rounds up, and stays below the value that means "never".
func centiseconds(d time.Duration) uint16 {
	return uint16(min((d+centisecond-1)/centisecond, infinite-1))
}

func duration(centiseconds uint16) time.Duration { return time.Duration(centiseconds) * centisecond }
