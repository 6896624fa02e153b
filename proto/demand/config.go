package demand

import (
	"fmt"
	"time"

	"keiro/internal/mistake"
	"keiro/proto"
)

// Definition describes the protocol to a host.
var Definition = &proto.Definition{
	Name:       "demand",
	Summary:    "routes only where traffic flows, answered by a manager",
	Number:     5,
	Preference: 50,
	Catches:    true,
	Watches:    true,
	Messages:   messageNames,
	Describe:   describe,
	NewConfig:  func() any { return &Config{Idle: Duration(defaultIdle)} },
	New:        func() proto.Protocol { return &node{} },
}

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
