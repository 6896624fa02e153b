package lab

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"keiro/internal/mistake"
	"keiro/internal/sorted"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
	"keiro/proto"
)

// ParseLinkAction reads what a user asks of a link, such as "down" or "loss" "5%".
func ParseLinkAction(verb string, values ...string) (func(context.Context, Link) error, error) {
	plain := map[string]func(Link) error{"down": Link.Down, "up": Link.Up, "silence": Link.Silence}
	if act := plain[verb]; act != nil {
		if len(values) > 0 {
			return nil, fmt.Errorf("%s takes no value, but %q follows it", verb, values[0])
		}
		return func(_ context.Context, k Link) error { return act(k) }, nil
	}
	value := strings.Join(values, " ")
	switch verb {
	case "loss":
		// A bare 1 could mean 1% or all.
		number, marked := strings.CutSuffix(value, "%")
		percent, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		if valid := percent >= 0 && percent <= 100; err != nil || !valid || !marked && percent != 0 {
			return nil, fmt.Errorf("loss takes a percentage from 0%% to 100%%, such as 5%%, not %q", value)
		}
		return func(_ context.Context, k Link) error { return k.SetLoss(percent / 100) }, nil
	case "cost":
		cost, err := strconv.ParseUint(value, 10, 32)
		if err != nil || cost < 1 || cost > proto.MaxCost {
			return nil, fmt.Errorf("cost takes a whole number from 1 to %d, not %q", proto.MaxCost, value)
		}
		return func(ctx context.Context, k Link) error { return k.SetCost(ctx, uint32(cost)) }, nil
	case "delay":
		delay, jitter, err := parseDelay(strings.Fields(value))
		return func(ctx context.Context, k Link) error { return k.EaseDelay(ctx, delay, jitter) }, err
	case "rate":
		rate, err := topo.ParseRate(value)
		return func(_ context.Context, k Link) error { return k.SetRate(rate) }, err
	case "mtu":
		mtu, err := strconv.Atoi(value)
		if err != nil {
			return nil, fmt.Errorf("mtu takes a number of bytes, not %q", value)
		}
		return func(_ context.Context, k Link) error { return k.SetMTU(mtu) }, checkMTU(mtu)
	}
	return nil, fmt.Errorf("unknown action %q%s", verb, mistake.Suggest(verb, append(sorted.Keys(plain), "loss", "cost", "mtu", "delay", "rate")))
}

func parseDelay(words []string) (delay, jitter time.Duration, err error) {
	if len(words) > 0 {
		delay, err = time.ParseDuration(words[0])
	}
	if len(words) > 1 && err == nil {
		jitter, err = time.ParseDuration(words[1])
	}
	if err != nil || len(words) == 0 || len(words) > 2 {
		return 0, 0, fmt.Errorf("delay takes a time, and perhaps a jitter, such as 40ms or 40ms 5ms, not %q", strings.Join(words, " "))
	}
	return delay, jitter, plan.CheckShape(delay, jitter, 0)
}

// ParseNodeAction reads what a user asks of a node's daemon.
func ParseNodeAction(verb string) (func(*Lab, context.Context, string) error, error) {
	actions := map[string]func(*Lab, context.Context, string) error{
		"stop": (*Lab).Stop, "kill": (*Lab).Kill, "start": (*Lab).Start, "restart": (*Lab).Restart,
	}
	if actions[verb] == nil {
		return nil, fmt.Errorf("unknown action %q%s", verb, mistake.Suggest(verb, sorted.Keys(actions)))
	}
	return actions[verb], nil
}
