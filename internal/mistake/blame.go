// Package mistake words the errors in what users write.
package mistake

import (
	"fmt"

	"keiro/proto"
)

// Blame returns the error of a config whose key is at fault.
func Blame(key, format string, args ...any) *proto.ConfigError {
	return &proto.ConfigError{Key: key, Problem: fmt.Sprintf(format, args...)}
}
