<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="K&#246;ln"><coordinates><x>6.96</x><y>50.94</y></coordinates></node>
   <node id="NO"><coordinates><x>9.99</x><y>53.55</y></coordinates></node>
   <node id="010"><coordinates><x>13.4</x><y>52.52</y></coordinates></node>
   <node id="1e3"><coordinates><x>11.58</x><y>48.14</y></coordinates></node>
  </nodes>
  <links>
   <link id="L0"><source>K&#246;ln</source><target>NO</target>
    <preInstalledModule><capacity>10000</capacity></preInstalledModule></link>
   <link id="L1"><source>NO</source><target>010</target>
    <preInstalledModule><capacity>2500</capacity></preInstalledModule></link>
   <link id="L2"><source>010</source><target>1e3</target>
    <preInstalledModule><capacity>10000</capacity></preInstalledModule></link>
   <link id="L3"><source>1e3</source><target>K&#246;ln</target>
    <preInstalledModule><capacity>10000</capacity></preInstalledModule></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D0"><source>K&#246;ln</source><target>010</target><demandValue>100.5</demandValue></demand>
  <demand id="D2"><source>010</source><target>K&#246;ln</target><demandValue>300</demandValue></demand>
  <demand id="D1"><source>NO</source><target>1e3</target><demandValue>50</demandValue></demand>
 </demands>
</network>
