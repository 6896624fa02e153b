package compact

import (
	"keiro/internal/mistake"
	"keiro/proto"
)

const (
	defaultCache = 4096
	maxCache     = 1 << 20
)

// Config holds the keys under "compact".
type Config struct {
	// Cache is the number of destination addresses whose labels a node keeps.
	Cache int `json:"cache"`
}

// Validate implements [proto.Validator].
func (c *Config) Validate() error {
	if c.Cache < 1 || c.Cache > maxCache {
		return mistake.Blame("cache", "%d is out of range; write a number from 1 to %d", c.Cache, maxCache)
	}
	return nil
}

// entryLimit bounds each table of prefixes.
func entryLimit(config *proto.Config) int {
	if config.MaxPrefixes > 0 {
		return config.MaxPrefixes
	}
	return maxCache
}

func cacheLimit(config *proto.Config) int {
	limit := defaultCache
	if c, ok := config.Options.(*Config); ok && c != nil {
		limit = c.Cache
	}
	return max(min(limit, entryLimit(config)), 1)
}
