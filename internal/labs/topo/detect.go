package topo

// A reader fills a draft from the decoded text of a file.
type reader func(d *draft, text string) error

func detect(_, _ string) reader { return readEdgeList }
