package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"keiro/internal/version"
)

// manualCommand writes roff itself, because cobra's generator would put a
// Markdown engine into every daemon, and makes a page for each command.
func manualCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "manual",
		Short:  "Print the man page",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var page strings.Builder
			root := cmd.Root()
			fmt.Fprintf(&page, manualHead, version.Release, roff(strings.ToLower(root.Short[:1])+root.Short[1:]), roff(root.Example))
			describeMembers(&page, root)
			page.WriteString(manualTail)
			_, err := io.WriteString(cmd.OutOrStdout(), page.String())
			return err
		},
	}
}

const manualHead = `.TH KEIRO 8 "" "keiro %s" "System Manager's Manual"
.nh
.ad l
.SH NAME
keiro \- %s
.SH SYNOPSIS
.EX
%s
.EE
.SH DESCRIPTION
Results go to standard output, and progress and logs to standard error.
.SH COMMANDS
`

const manualTail = `.SH FILES
.TP
.I /etc/keiro/keiro.yaml
The config. The packaged one describes the keys.
.TP
.I /run/keiro/keiro.sock
The control socket.
.TP
.I /var/lib/keiro
The node's id and other state.
.PP
In the network namespace NAME, the socket and the state lie in a subfolder NAME.
.SH EXIT STATUS
0 for success, 1 for a failure, and 2 for a wrong call.
.SH SEE ALSO
.BR ip\-route (8),
.BR systemctl (1),
and the pages in
.IR /usr/share/doc/keiro/docs .
`

func describeMembers(page *strings.Builder, group *cobra.Command) {
	for _, cmd := range group.Commands() {
		switch {
		case !cmd.IsAvailableCommand():
		case cmd.Name() == "completion":
			page.WriteString(".SS keiro completion bash|zsh|fish|powershell\nPrint a shell's completion script.\n")
		default:
			describeCommand(page, cmd)
			describeMembers(page, cmd)
		}
	}
}

func describeCommand(page *strings.Builder, cmd *cobra.Command) {
	fmt.Fprintf(page, ".SS %s\n", roff(strings.TrimSuffix(cmd.UseLine(), " [flags]")))
	text := cmd.Long
	if text == "" {
		text = cmd.Short + "."
	}
	for paragraph := range strings.SplitSeq(text, "\n\n") {
		// Indented lines make a table, which must not be filled.
		if strings.Contains("\n"+paragraph, "\n ") {
			fmt.Fprintf(page, ".PP\n.nf\n%s\n.fi\n", roff(paragraph))
		} else {
			fmt.Fprintf(page, ".PP\n%s\n", roff(paragraph))
		}
	}
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if !f.Hidden && f.Name != "help" {
			describeFlag(page, f)
		}
	})
	if cmd.Example != "" {
		fmt.Fprintf(page, ".PP\n.EX\n%s\n.EE\n", roff(cmd.Example))
	}
}

func describeFlag(page *strings.Builder, f *pflag.Flag) {
	names := "--" + f.Name
	if f.Shorthand != "" {
		names = "-" + f.Shorthand + ", " + names
	}
	value, usage := pflag.UnquoteUsage(f)
	switch f.DefValue {
	case "", "false", "0", "0s", "[]":
	default:
		usage += " (default " + strings.Trim(f.DefValue, "[]") + ")"
	}
	fmt.Fprintf(page, ".TP\n\\fB%s\\fR \\fI%s\\fR\n%s\n", roff(names), roff(value), roff(usage))
}

// roff escapes text, so that it prints as typed and no line is taken for a request.
func roff(text string) string {
	var out strings.Builder
	for i, r := range text {
		switch {
		case r == '\\':
			out.WriteString(`\e`)
		case r == '-':
			out.WriteString(`\-`)
		case r == '\'':
			out.WriteString(`\(aq`)
		case r == '"':
			out.WriteString(`\(dq`)
		case r == '.' && (i == 0 || text[i-1] == '\n'):
			out.WriteString(`\&.`)
		case r > '~':
			fmt.Fprintf(&out, `\[u%04X]`, r)
		default:
			out.WriteRune(r)
		}
	}
	return out.String()
}
