// Package ratelimit is a token bucket on a protocol's clock.
package ratelimit

import (
	"time"

	"keiro/proto"
)

// Limiter is a token bucket that starts full.
type Limiter struct {
	// Full is when the bucket will be full again.
	Full proto.Time
}

// Allow takes a token from a bucket that holds burst and gains perSecond.
func (l *Limiter) Allow(now proto.Time, perSecond, burst int) bool {
	step := time.Second / time.Duration(perSecond)
	full := max(l.Full, now) + step
	if full-now > step*time.Duration(burst) {
		return false
	}
	l.Full = full
	return true
}
