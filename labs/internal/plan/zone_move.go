package plan

import (
	"encoding/json"
	"fmt"

	"keiro/proto/zone"
)

// Move gives a router's "protocols" key a new position, in place of any zone
// that it names. After an error the key is as it was.
func Move(node string, protocols map[string]any, x, y float64) error {
	section, runs := protocols["zone"]
	if !runs {
		return fmt.Errorf("node %s does not run zone, so it has no position; build the network with --protocol zone", node)
	}
	// A section is anything that encodes to JSON.
	config := &zone.Config{}
	text, err := json.Marshal(section)
	if err == nil {
		err = json.Unmarshal(text, config)
	}
	if err != nil {
		return fmt.Errorf("the zone section of node %s: %w", node, err)
	}
	if config.GPSD != "" {
		return fmt.Errorf("node %s takes its position from gpsd; remove that key to move it by hand", node)
	}
	config.ID, config.Position = "", []float64{x, y}
	if err := config.Validate(); err != nil {
		return fmt.Errorf("cannot move node %s: %w", node, err)
	}
	protocols["zone"] = config
	return nil
}
