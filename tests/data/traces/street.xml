<?xml version="1.0" encoding="UTF-8"?>

<!-- A car, a tram with a passenger, a person on foot, and a van that is away for one step. -->

<fcd-export>
    <timestep time="10.00"/>
    <timestep time="11.00">
        <vehicle id="tram" x="100.00" y="200.00" lane="a_0"/>
        <person id="guest" x="100.00" y="200.00" edge="a"/>
        <person id="ann" x="100.00" y="230.00" edge="b"/>
    </timestep>
    <timestep time="12.00">
        <vehicle id="tram" x="106.00" y="208.00" lane="a_0"/>
        <person id="guest" x="106.00" y="208.00" edge="a"/>
        <vehicle id="car" x="300.00" y="200.00" lane="c_0"/>
        <vehicle id="van" x="320.00" y="200.00" lane="c_0"/>
        <person id="ann" x="100.00" y="231.50" edge="b"/>
    </timestep>
    <timestep time="13.00">
        <vehicle id="tram" x="118.00" y="213.00" lane="a_0"/>
        <person id="guest" x="118.00" y="213.00" edge="a"/>
        <vehicle id="car" x="310.00" y="200.00" lane="c_0"/>
        <vehicle id="van" x="332.00" y="200.00" lane="c_0"/>
        <person id="ann" x="100.00" y="233.00" edge="b"/>
    </timestep>
    <timestep time="14.00">
        <vehicle id="car" x="320.00" y="200.00" lane="c_0"/>
    </timestep>
    <timestep time="15.00">
        <vehicle id="car" x="330.00" y="200.00" lane="c_0"/>
        <vehicle id="van" x="362.00" y="240.00" lane="d_0"/>
    </timestep>
    <timestep time="16.00">
        <vehicle id="car" x="340.00" y="200.00" lane="c_0"/>
        <vehicle id="van" x="362.00" y="245.00" lane="d_0"/>
    </timestep>
    <timestep time="17.00"/>
</fcd-export>
