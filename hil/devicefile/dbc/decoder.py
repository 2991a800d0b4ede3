"""Reads the messages of a DBC file for a listener."""

from hil.kit.protocol import Decoder, Frame, Meaning


class MessageDecoder(Decoder):
    """It is the base of another protocol's, whose file may have a DBC file beside it."""

    def read_frame(self, frame: Frame) -> Meaning | None:
        if sender := self.unit.description.dbc:
            for node in self.unit.nodes:
                if message := sender.message_in(frame, node):
                    return Meaning(message.describe(frame.data))
        return None
