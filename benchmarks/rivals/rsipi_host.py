"""The host of the `rsipi` package, answering on a loopback port until its input ends."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from RSIPI import RSIAPI


def ethernet_file(port):
    """Return the controller's Ethernet file, from which rsipi learns the telegrams."""
    sent = ["DEF_RIst", "DEF_RSol", "DEF_AIPos"]
    return "".join(
        [
            f"<ROOT><CONFIG><IP_NUMBER>127.0.0.1</IP_NUMBER><PORT>{port}</PORT>",
            "<SENTYPE>ImFree</SENTYPE><ONLYSEND>FALSE</ONLYSEND></CONFIG><SEND><ELEMENTS>",
            *(f'<ELEMENT TAG="{tag}" TYPE="DOUBLE" INDX="INTERNAL"/>' for tag in sent),
            '<ELEMENT TAG="DEF_Delay" TYPE="LONG" INDX="INTERNAL"/>',
            "</ELEMENTS></SEND><RECEIVE><ELEMENTS>",
            *(
                f'<ELEMENT TAG="RKorr.{axis}" TYPE="DOUBLE" INDX="{index}" HOLDON="1"/>'
                for index, axis in enumerate("XYZABC", start=1)
            ),
            '<ELEMENT TAG="Stop" TYPE="BOOL" INDX="7" HOLDON="0"/></ELEMENTS></RECEIVE></ROOT>',
        ]
    )


if __name__ == "__main__":
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(80))
    Path("ethernet.xml").write_text(ethernet_file(int(sys.argv[1])))
    with RSIAPI("ethernet.xml", rsi_mode="absolute") as api:
        api.start()
        sys.stdin.read()
