package export

import (
	"encoding/json"
	"fmt"
	"strconv"

	"keiro/internal/config"
	"keiro/labs/internal/lab"
)

// maxConfigBytes is Linux's limit on one environment variable, less its name.
const maxConfigBytes = 128<<10 - 64

// configText writes a config as a person would, and checks it as the daemon will.
func configText(c lab.Config) (string, error) {
	// Babel has another default cost, so there the usual one must stay.
	protocols, _ := c["protocols"].(map[string]any)
	_, babel := protocols["babel"]
	if interfaces, ok := c["interfaces"].([]any); ok && !babel {
		for i, item := range interfaces {
			fields, _ := item.(map[string]any)
			if len(fields) == 2 && fields["name"] != nil && fields["cost"] == json.Number(strconv.Itoa(config.DefaultCost)) {
				interfaces[i] = fields["name"]
			}
		}
	}
	text, err := c.YAML()
	if err != nil {
		return "", err
	}
	if len(text) > maxConfigBytes {
		return "", fmt.Errorf("it has %d bytes, and a container's environment takes %d", len(text), maxConfigBytes)
	}
	// Key files will lie in the container, so a config that has keys is left to it.
	if _, hasKeys := c["keys"]; !hasKeys {
		_, err = config.Parse("$"+config.EnvVar, []byte(text))
	}
	return text, err
}
