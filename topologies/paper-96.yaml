# The evaluation network of Suzuki et al.: 96 nodes in a mesh, in eight areas of twelve.
# This is a reconstruction. The paper fixes the counts and where the terminal and the data centre
# attach; the layout, the delays and the other sites and services are invented.
#
# A 12 x 8 grid. Node 508 is the eighth node of area 5, counting row by row:
#
#              +---+---+---+---+                  501 502 503
#              | 1 | 6 | 7 | 3 |                  504 505 506
#   terminal   +---+---+---+---+   datacenter     507 508 509
#              | 2 | 5 | 8 | 4 |                  510 511 512
#              +---+---+---+---+
version: 1
name: paper-96
defaults: {capacity: 10 Gbps, delay: 1 ms}
areas: [1, 2, 3, 4, 5, 6, 7, 8]
nodes:
  101: {area: 1}
  102: {area: 1}
  103: {area: 1}
  104: {area: 1}
  105: {area: 1}
  106: {area: 1}
  107: {area: 1}
  108: {area: 1}
  109: {area: 1}
  110: {area: 1}
  111: {area: 1}
  112: {area: 1}
  201: {area: 2}
  202: {area: 2}
  203: {area: 2}
  204: {area: 2}
  205: {area: 2}
  206: {area: 2}
  207: {area: 2}
  208: {area: 2}
  209: {area: 2}
  210: {area: 2}
  211: {area: 2}
  212: {area: 2}
  301: {area: 3}
  302: {area: 3}
  303: {area: 3}
  304: {area: 3}
  305: {area: 3}
  306: {area: 3}
  307: {area: 3}
  308: {area: 3}
  309: {area: 3}
  310: {area: 3}
  311: {area: 3}
  312: {area: 3}
  401: {area: 4}
  402: {area: 4}
  403: {area: 4}
  404: {area: 4}
  405: {area: 4}
  406: {area: 4}
  407: {area: 4}
  408: {area: 4}
  409: {area: 4}
  410: {area: 4}
  411: {area: 4}
  412: {area: 4}
  501: {area: 5}
  502: {area: 5}
  503: {area: 5}
  504: {area: 5}
  505: {area: 5}
  506: {area: 5}
  507: {area: 5}
  508: {area: 5}
  509: {area: 5}
  510: {area: 5}
  511: {area: 5}
  512: {area: 5}
  601: {area: 6}
  602: {area: 6}
  603: {area: 6}
  604: {area: 6}
  605: {area: 6}
  606: {area: 6}
  607: {area: 6}
  608: {area: 6}
  609: {area: 6}
  610: {area: 6}
  611: {area: 6}
  612: {area: 6}
  701: {area: 7}
  702: {area: 7}
  703: {area: 7}
  704: {area: 7}
  705: {area: 7}
  706: {area: 7}
  707: {area: 7}
  708: {area: 7}
  709: {area: 7}
  710: {area: 7}
  711: {area: 7}
  712: {area: 7}
  801: {area: 8}
  802: {area: 8}
  803: {area: 8}
  804: {area: 8}
  805: {area: 8}
  806: {area: 8}
  807: {area: 8}
  808: {area: 8}
  809: {area: 8}
  810: {area: 8}
  811: {area: 8}
  812: {area: 8}
links:
  # West to east. The southern half is slower, so working routes prefer the north.
  - {ends: [101, 102]}
  - {ends: [102, 103]}
  - {ends: [103, 601]}
  - {ends: [601, 602]}
  - {ends: [602, 603]}
  - {ends: [603, 701]}
  - {ends: [701, 702]}
  - {ends: [702, 703]}
  - {ends: [703, 301]}
  - {ends: [301, 302]}
  - {ends: [302, 303]}
  - {ends: [104, 105]}
  - {ends: [105, 106]}
  - {ends: [106, 604]}
  - {ends: [604, 605]}
  - {ends: [605, 606]}
  - {ends: [606, 704]}
  - {ends: [704, 705]}
  - {ends: [705, 706]}
  - {ends: [706, 304]}
  - {ends: [304, 305]}
  - {ends: [305, 306]}
  - {ends: [107, 108]}
  - {ends: [108, 109]}
  - {ends: [109, 607]}
  - {ends: [607, 608]}
  - {ends: [608, 609]}
  - {ends: [609, 707]}
  - {ends: [707, 708]}
  - {ends: [708, 709]}
  - {ends: [709, 307]}
  - {ends: [307, 308]}
  - {ends: [308, 309]}
  - {ends: [110, 111]}
  - {ends: [111, 112]}
  - {ends: [112, 610]}
  - {ends: [610, 611]}
  - {ends: [611, 612]}
  - {ends: [612, 710]}
  - {ends: [710, 711]}
  - {ends: [711, 712]}
  - {ends: [712, 310]}
  - {ends: [310, 311]}
  - {ends: [311, 312]}
  - {ends: [201, 202], delay: 1.2 ms}
  - {ends: [202, 203], delay: 1.2 ms}
  - {ends: [203, 501], delay: 1.2 ms}
  - {ends: [501, 502], delay: 1.2 ms}
  - {ends: [502, 503], delay: 1.2 ms}
  - {ends: [503, 801], delay: 1.2 ms}
  - {ends: [801, 802], delay: 1.2 ms}
  - {ends: [802, 803], delay: 1.2 ms}
  - {ends: [803, 401], delay: 1.2 ms}
  - {ends: [401, 402], delay: 1.2 ms}
  - {ends: [402, 403], delay: 1.2 ms}
  - {ends: [204, 205], delay: 1.2 ms}
  - {ends: [205, 206], delay: 1.2 ms}
  - {ends: [206, 504], delay: 1.2 ms}
  - {ends: [504, 505], delay: 1.2 ms}
  - {ends: [505, 506], delay: 1.2 ms}
  - {ends: [506, 804], delay: 1.2 ms}
  - {ends: [804, 805], delay: 1.2 ms}
  - {ends: [805, 806], delay: 1.2 ms}
  - {ends: [806, 404], delay: 1.2 ms}
  - {ends: [404, 405], delay: 1.2 ms}
  - {ends: [405, 406], delay: 1.2 ms}
  - {ends: [207, 208], delay: 1.2 ms}
  - {ends: [208, 209], delay: 1.2 ms}
  - {ends: [209, 507], delay: 1.2 ms}
  - {ends: [507, 508], delay: 1.2 ms}
  - {ends: [508, 509], delay: 1.2 ms}
  - {ends: [509, 807], delay: 1.2 ms}
  - {ends: [807, 808], delay: 1.2 ms}
  - {ends: [808, 809], delay: 1.2 ms}
  - {ends: [809, 407], delay: 1.2 ms}
  - {ends: [407, 408], delay: 1.2 ms}
  - {ends: [408, 409], delay: 1.2 ms}
  - {ends: [210, 211], delay: 1.2 ms}
  - {ends: [211, 212], delay: 1.2 ms}
  - {ends: [212, 510], delay: 1.2 ms}
  - {ends: [510, 511], delay: 1.2 ms}
  - {ends: [511, 512], delay: 1.2 ms}
  - {ends: [512, 810], delay: 1.2 ms}
  - {ends: [810, 811], delay: 1.2 ms}
  - {ends: [811, 812], delay: 1.2 ms}
  - {ends: [812, 410], delay: 1.2 ms}
  - {ends: [410, 411], delay: 1.2 ms}
  - {ends: [411, 412], delay: 1.2 ms}
  # North to south.
  - {ends: [101, 104]}
  - {ends: [104, 107]}
  - {ends: [107, 110]}
  - {ends: [110, 201]}
  - {ends: [201, 204]}
  - {ends: [204, 207]}
  - {ends: [207, 210]}
  - {ends: [102, 105]}
  - {ends: [105, 108]}
  - {ends: [108, 111]}
  - {ends: [111, 202]}
  - {ends: [202, 205]}
  - {ends: [205, 208]}
  - {ends: [208, 211]}
  - {ends: [103, 106]}
  - {ends: [106, 109]}
  - {ends: [109, 112]}
  - {ends: [112, 203]}
  - {ends: [203, 206]}
  - {ends: [206, 209]}
  - {ends: [209, 212]}
  - {ends: [601, 604]}
  - {ends: [604, 607]}
  - {ends: [607, 610]}
  - {ends: [610, 501]}
  - {ends: [501, 504]}
  - {ends: [504, 507]}
  - {ends: [507, 510]}
  - {ends: [602, 605]}
  - {ends: [605, 608]}
  - {ends: [608, 611]}
  - {ends: [611, 502]}
  - {ends: [502, 505]}
  - {ends: [505, 508]}
  - {ends: [508, 511]}
  - {ends: [603, 606]}
  - {ends: [606, 609]}
  - {ends: [609, 612]}
  - {ends: [612, 503]}
  - {ends: [503, 506]}
  - {ends: [506, 509]}
  - {ends: [509, 512]}
  - {ends: [701, 704]}
  - {ends: [704, 707]}
  - {ends: [707, 710]}
  - {ends: [710, 801]}
  - {ends: [801, 804]}
  - {ends: [804, 807]}
  - {ends: [807, 810]}
  - {ends: [702, 705]}
  - {ends: [705, 708]}
  - {ends: [708, 711]}
  - {ends: [711, 802]}
  - {ends: [802, 805]}
  - {ends: [805, 808]}
  - {ends: [808, 811]}
  - {ends: [703, 706]}
  - {ends: [706, 709]}
  - {ends: [709, 712]}
  - {ends: [712, 803]}
  - {ends: [803, 806]}
  - {ends: [806, 809]}
  - {ends: [809, 812]}
  - {ends: [301, 304]}
  - {ends: [304, 307]}
  - {ends: [307, 310]}
  - {ends: [310, 401]}
  - {ends: [401, 404]}
  - {ends: [404, 407]}
  - {ends: [407, 410]}
  - {ends: [302, 305]}
  - {ends: [305, 308]}
  - {ends: [308, 311]}
  - {ends: [311, 402]}
  - {ends: [402, 405]}
  - {ends: [405, 408]}
  - {ends: [408, 411]}
  - {ends: [303, 306]}
  - {ends: [306, 309]}
  - {ends: [309, 312]}
  - {ends: [312, 403]}
  - {ends: [403, 406]}
  - {ends: [406, 409]}
  - {ends: [409, 412]}
sites:
  terminal: {attach: [110, 201]}
  datacenter: {attach: [312, 403]}
  branch: {attach: [203, 511]}
  backup: {attach: [309, 404]}
services:
  # The paper's path: across the north, and across the south once areas 1, 3 and 6 are lost.
  - {name: P1, ends: [terminal, datacenter], bandwidth: 100 Mbps, max_delay: 30 ms, priority: 1}
  # Ends in area 7, and enters through area 2 when area 1 is lost.
  - {name: video, ends: [terminal, 711], bandwidth: 500 Mbps, max_delay: 30 ms}
  # Leaves through area 4 when area 3 is lost.
  - {name: replica, ends: [backup, 705], bandwidth: 1 Gbps, max_delay: 20 ms}
  # Moves from area 2 to area 5 when area 2 is lost.
  - {name: voice, ends: [branch, 501], bandwidth: 10 Mbps, max_delay: 10 ms, priority: 2}
  # Crosses area 5, and goes round it by the north.
  - {name: south, ends: [206, 804], bandwidth: 100 Mbps, max_delay: 30 ms}
  # Stays inside areas 8 and 4.
  - {name: local, ends: [812, 410], bandwidth: 100 Mbps, max_delay: 5 ms}
  # Has an end in area 6, so nothing can save it there.
  - {name: depot, ends: [605, 704], bandwidth: 100 Mbps}
