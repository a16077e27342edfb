"""A GNU Radio flowgraph for the tests. It runs under the system's Python, given options as JSON."""

import json
import sys
import threading


def _play(file, endpoint, pass_tags, vlen):
    """Send a file, with tags of many types, until standard input closes."""
    import pmt
    from gnuradio import blocks, gr, zeromq

    values = [True, "text", 5, 2**40, 1.5, 1 + 2j, {"a": 1}, (1, 0.5), [1, None]]
    mixed = pmt.make_tuple(*map(pmt.to_pmt, values), pmt.init_c32vector(2, [1, 2j]))
    source = blocks.file_source(8 * vlen, file)
    tagger = blocks.stream_to_tagged_stream(8, vlen, 37, "length")
    source.set_begin_tag(pmt.intern("begin"))
    sink = zeromq.push_sink(8, vlen, endpoint, 100, pass_tags)
    tags = [gr.tag_utils.python_to_tag((11, pmt.intern("mixed"), mixed, pmt.PMT_F))]
    zeros = blocks.vector_source_c([0j] * 50 * vlen, True, vlen, tags)
    adder, graph = blocks.add_cc(vlen), gr.top_block()
    graph.connect(source, adder, tagger, sink)
    graph.connect(zeros, (adder, 1))
    graph.start(333)
    sys.stdin.read()


def _radio(file, endpoint, antennas, delay, frequency, noise, skip=0):
    """Send a file from time `skip` on through a delay and a channel model for each antenna."""
    from gnuradio import blocks, channels, gr, zeromq

    graph, source = gr.top_block(), blocks.file_source(8 * antennas, file)
    split, join = blocks.vector_to_streams(8, antennas), blocks.streams_to_vector(8, antennas)
    graph.connect(source, blocks.skiphead(8 * antennas, skip), split)
    for antenna in range(antennas):
        model = channels.channel_model(noise, frequency, noise_seed=1 + antenna)
        graph.connect((split, antenna), blocks.delay(8, delay), model, (join, antenna))
    graph.connect(join, zeromq.push_sink(8, antennas, endpoint, 100, False))
    graph.start()
    sys.stdin.read()


def _listen(file, endpoint, pattern, pass_tags, vlen, key, items):
    """Write what arrives to a file until there are `items`, and print their tags."""
    import pmt
    from gnuradio import gr, zeromq

    if pattern == "pub_sub":
        source = zeromq.sub_source(8, vlen, endpoint, 100, pass_tags, -1, key)
    else:
        source = zeromq.pull_source(8, vlen, endpoint, 100, pass_tags)
    tags, complete = [], threading.Event()

    class Keeper(gr.sync_block):
        def work(self, inputs, outputs):
            for tag in self.get_tags_in_window(0, 0, len(inputs[0])):
                tags.append([tag.offset, str(tag.key), pmt.to_python(tag.value)])
            output.write(inputs[0].tobytes())
            if output.tell() >= 8 * vlen * items:
                complete.set()
            return len(inputs[0])

    keeper, graph = Keeper("keeper", [("c8", (vlen,))], None), gr.top_block()
    graph.connect(source, keeper)
    with open(file, "wb") as output:
        graph.start()
        complete.wait()
        graph.stop()
        graph.wait()
    print(json.dumps({"tags": tags}))


if __name__ == "__main__":
    {"play": _play, "radio": _radio, "listen": _listen}[sys.argv[1]](**json.loads(sys.argv[2]))
