<qgis version="3.22.0" styleCategories="Symbology|CustomProperties">
  <customproperties>
    <Option type="Map"><Option type="QString" name="binmap/origin" value="{&quot;version&quot;: &quot;0.2.0&quot;, &quot;command&quot;: &quot;mask&quot;, &quot;inputs&quot;: [&quot;landuse.tif&quot;, &quot;landuse.tif.aux.xml&quot;, &quot;parcels.gpkg|layername=parcels&quot;, &quot;roads.gpkg|layername=roads&quot;, &quot;roads.gpkg|layername=roads&quot;, &quot;landuse.tif&quot;, &quot;landuse.tif.aux.xml&quot;, &quot;dem.tif&quot;, &quot;study.toml&quot;], &quot;options&quot;: {&quot;source&quot;: &quot;landuse.tif&quot;, &quot;where&quot;: &quot;Cropland, Grassland&quot;, &quot;fill_holes&quot;: &quot;1ha&quot;, &quot;and_&quot;: [[&quot;dem.tif|slope=percent&quot;, &quot;&lt;8&quot;]], &quot;avoid&quot;: [[&quot;landuse.tif|where=Built-up&quot;, &quot;200m&quot;], [&quot;./roads.gpkg|subset=type = 'track'&quot;, 400]], &quot;near&quot;: [[&quot;roads.gpkg|subset=type IN ('primary', 'motorway')&quot;, &quot;2km&quot;]], &quot;within&quot;: &quot;parcels.gpkg&quot;, &quot;setback&quot;: 20, &quot;min_patch&quot;: &quot;5ha&quot;, &quot;res&quot;: &quot;50m&quot;, &quot;criteria&quot;: &quot;study.toml&quot;, &quot;path&quot;: &quot;mask.tif&quot;}}"/></Option>
  </customproperties>
  <pipe>
    <rasterrenderer type="paletted" band="1" opacity="1" alphaBand="-1">
      <colorPalette><paletteEntry value="0" color="#e6e6e6" alpha="255" label="Not suitable"/>
<paletteEntry value="1" color="#86cfb8" alpha="255" label="Suitable"/></colorPalette>
    </rasterrenderer>
  </pipe>
</qgis>
