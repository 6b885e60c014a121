"""DPOP (Petcu and Faltings, 2005): DCTE without the tables that go back down."""

from dcop_runtime.agents.inference.cluster_node import MemoryParams
from dcop_runtime.agents.inference.dcte import Dcte
from dcop_runtime.protocols.inference import Util, Values


class Dpop(Dcte):
    """Dynamic programming up a pseudo-tree, here the min-fill one, and values back down."""

    algorithm = "dpop"
    messages = (Util, Values)
    table_message = Util
    value_message = Values
    Params = MemoryParams
    sends_both_ways = False
