package lab

import (
	"context"
	"errors"

	"keiro/labs/internal/plan"
)

// Move gives a router that runs zone a new position, in its config. Its links
// stay as they are.
func (l *Lab) Move(ctx context.Context, node string, x, y float64) error {
	var refused error
	err := l.EditConfig(ctx, node, func(c Config) {
		protocols, _ := c["protocols"].(map[string]any)
		refused = plan.Move(node, protocols, x, y)
	})
	return errors.Join(refused, err)
}
