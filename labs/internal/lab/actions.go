package lab

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"keiro/internal/mistake"
	"keiro/internal/sorted"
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
	case "mtu":
		mtu, err := strconv.Atoi(value)
		if err != nil {
			return nil, fmt.Errorf("mtu takes a number of bytes, not %q", value)
		}
		return func(_ context.Context, k Link) error { return k.SetMTU(mtu) }, checkMTU(mtu)
	}
	return nil, fmt.Errorf("unknown action %q%s", verb, mistake.Suggest(verb, append(sorted.Keys(plain), "loss", "cost", "mtu")))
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
