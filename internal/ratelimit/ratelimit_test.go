package ratelimit

import (
	"testing"
	"time"
)

func TestLimiterGivesItsBurstThenItsRate(t *testing.T) {
	var l Limiter
	allowed := 0
	for now := time.Hour; now < time.Hour+time.Second; now += time.Millisecond {
		if l.Allow(now, 10, 5) {
			allowed++
		}
	}
	if allowed != 5+9 {
		t.Fatalf("allowed %d", allowed)
	}
}
